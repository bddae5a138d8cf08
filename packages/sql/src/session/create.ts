import { planningIn, planQuery, planView } from "../plan/query.js";
import { outputColumns } from "../plan/relation.js";
import { refuse, reject, rejectionAt } from "../problems.js";
import type { CreateCatalog, CreateDatabase, CreateTable, CreateView, Name, Path } from "../syntax/ast.js";
import { declareTable } from "./declare.js";
import type { View } from "./namespace.js";
import { expandOptions, optionNamed, optionValues } from "./options.js";
import { RemoteCatalog, UNKNOWN } from "./remote-catalog.js";
import type { Session } from "./session.js";
import { columnExpressions, schemaOf, type Table } from "./table.js";

function alreadyThere({ text, at }: Name, what: string, ifNotExists: boolean): false {
  return ifNotExists ? false : reject(at, `${what} ${text} already exists`, "Add IF NOT EXISTS, or DROP it first.");
}

const lastOf = (path: Path): Name => path.at(-1) as Name;

async function baseTable(session: Session, path: Path): Promise<Table> {
  const base = await session.names.find(path);
  if (base.kind === "view") refuse(lastOf(path).at, "LIKE of a view");
  // It may be a mere template, whose options are not complete.
  session.unusedTables.delete(base);
  return base;
}

/** Returns whether the table is new. */
export async function createTable(session: Session, statement: CreateTable): Promise<boolean> {
  const { names } = session;
  const { like, query, ifNotExists } = statement;
  const name = lastOf(statement.path);
  const path = await names.fullName(statement.path);
  if (names.declared(path)) return alreadyThere(name, "table", ifNotExists);
  if (query && (like || statement.elements.length > 0))
    reject(name.at, "CREATE TABLE … AS takes its columns from the query alone");

  const options = expandOptions(statement.options, session.host.env);
  const base = like ? await baseTable(session, like.path) : undefined;
  const derived = query ? outputColumns(await planQuery(query, planningIn(session)), query.at) : undefined;
  const table = declareTable(statement, path, options, { base, derived });
  columnExpressions(table, session.settings.environment());

  const remote = statement.temporary ? undefined : names.remoteOf(path);
  const connector = optionNamed(options, "connector")?.value;
  if (!remote || (connector !== undefined && options.length > 1) || (connector ?? remote.type) !== remote.type) {
    names.add(table);
    session.unusedTables.add(table);
    return true;
  }
  const stray = options.find(({ key }) => key.text !== "connector");
  if (stray) reject(stray.key.at, "a table that is created in the store takes its options from the catalog");
  const schema = schemaOf(table);
  if (schema.columns.length < table.columns.length)
    refuse(name.at, "A computed column in a store's table", "Use a view.");
  const existing = await remote.read(name.at, path.slice(1), (store) => store.getTable(path[1], name.text));
  if (existing && existing !== UNKNOWN) return alreadyThere(name, "table", ifNotExists);
  await remote.change(name.at, path.slice(1), (store) =>
    store.createTable(path[1], name.text, schema, { ifNotExists }),
  );
  return true;
}

export async function createView(session: Session, { path, ifNotExists, columns, query }: CreateView): Promise<void> {
  const { names } = session;
  const view: View = {
    kind: "view",
    name: lastOf(path),
    path: await names.fullName(path),
    home: names.home,
    columns,
    query,
  };
  if (names.declared(view.path)) {
    alreadyThere(view.name, "view", ifNotExists);
    return;
  }
  await planView(view, planningIn(session));
  names.add(view);
}

export async function createDatabase({ names }: Session, { path, ifNotExists }: CreateDatabase): Promise<void> {
  const name = lastOf(path);
  const [catalog, database] = await names.databaseOf(path, name.at);
  const known = await names.databasesOf(catalog, name.at, [database]);
  const { remote, databases } = names.catalogNamed({ text: catalog, at: name.at });
  if (known !== UNKNOWN && known.includes(database)) alreadyThere(name, "database", ifNotExists);
  else if (remote) await remote.change(name.at, [database], (store) => store.createDatabase(database, { ifNotExists }));
  else databases.add(database);
}

export async function createCatalog(session: Session, statement: CreateCatalog): Promise<void> {
  const { name, ifNotExists } = statement;
  const { catalogs } = session.names;
  if (catalogs.has(name.text)) {
    alreadyThere(name, "catalog", ifNotExists);
    return;
  }
  const options = expandOptions(statement.options, session.host.env);
  const type =
    optionNamed(options, "type") ?? reject(name.at, "a catalog needs the option 'type'", undefined, "INVALID_OPTION");
  if (type.value === "generic_in_memory") {
    catalogs.set(name.text, { databases: new Set([optionNamed(options, "default-database")?.value ?? "default"]) });
    return;
  }
  const role =
    (await session.connectors.named(type)).catalog ?? refuse(type.key.at, `A catalog of type '${type.value}'`);
  const values = optionValues(options, "type");
  try {
    role.check(values);
  } catch (error) {
    throw rejectionAt(error, ({ option }) => optionNamed(options, option)?.key.at ?? name.at);
  }
  const remote = new RemoteCatalog(type.value, session.access, () => role.open(values, session.context));
  session.remotes.push(remote);
  catalogs.set(name.text, { remote, databases: new Set() });
}
