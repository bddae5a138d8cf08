import { reject } from "../problems.js";
import type { Drop, Name } from "../syntax/ast.js";
import type { Namespace } from "./namespace.js";
import { UNKNOWN } from "./remote-catalog.js";

export async function drop(names: Namespace, statement: Drop): Promise<void> {
  const name = statement.path.at(-1) as Name;
  if (statement.object === "catalog") dropCatalog(names, name, statement);
  else await (statement.object === "database" ? dropDatabase : dropTable)(names, name, statement);
}

function dropCatalog(names: Namespace, name: Name, { ifExists }: Drop): void {
  if (!ifExists) names.catalogNamed(name);
  if (names.home.catalog === name.text) reject(name.at, `catalog ${name.text} is in use`, "USE another one first.");
  names.catalogs.delete(name.text);
  for (const entry of names.declaredIn([name.text])) names.remove(entry);
}

async function dropDatabase(names: Namespace, name: Name, { path, ifExists, cascade }: Drop): Promise<void> {
  const { at } = name;
  const [catalog, database] = await (ifExists ? names.databaseOf(path, at) : names.existingDatabase(path, at));
  const [homeCatalog, homeDatabase] = await names.databaseOf([], at);
  if (catalog === homeCatalog && database === homeDatabase)
    reject(at, `database ${database} is in use`, "USE another one first.");
  const inside = names.declaredIn([catalog, database]);
  if (inside.length > 0 && !cascade)
    reject(at, `database ${database} is not empty`, "Add CASCADE to drop its tables too.");
  for (const entry of inside) names.remove(entry);
  const { remote, databases } = names.catalogNamed({ text: catalog, at });
  databases.delete(database);
  await remote?.change(at, [database], (store) => store.dropDatabase(database, { ifExists, cascade }));
}

async function dropTable(names: Namespace, name: Name, { object, path, ifExists, temporary }: Drop): Promise<void> {
  const { text, at } = name;
  const parents = path.slice(0, -1);
  const [catalog, database] = await (ifExists ? names.databaseOf(parents, at) : names.existingDatabase(parents, at));
  const declared = names.declared([catalog, database, text]);
  if (declared) {
    if (declared.kind !== object)
      reject(at, `${text} is a ${declared.kind}`, `Use DROP ${declared.kind.toUpperCase()}.`);
    names.remove(declared);
    return;
  }
  if (names.broken.delete(text)) return;
  // Only a plain DROP TABLE may reach the store.
  const remote = object === "table" && !temporary ? names.remoteOf([catalog]) : undefined;
  const stored = await remote?.read(
    at,
    [database, text],
    async (store) => ifExists || (await store.listTables(database)).includes(text),
  );
  if (stored === true || stored === UNKNOWN) {
    await remote?.change(at, [database, text], (store) => store.dropTable(database, text, { ifExists }));
  } else if (!ifExists) {
    names.missing(name, object, await names.tablesOf([catalog, database], at));
  }
}
