import { Rejection, reject, suggest } from "../problems.js";
import type { Name, NamedQuery, Path, Span } from "../syntax/ast.js";
import { type RemoteCatalog, UNKNOWN } from "./remote-catalog.js";
import { type FullName, type Table, tableOfCatalog } from "./table.js";

/** The catalog and database in which short names are looked up. No database means the catalog's default one. */
export interface Home {
  readonly catalog: string;
  readonly database?: string;
}

export interface View extends NamedQuery {
  readonly kind: "view";
  readonly path: FullName;
  readonly home: Home;
}

export interface CatalogEntry {
  /** The store behind it. Without one, it lives only as long as the script. */
  readonly remote?: RemoteCatalog;
  /** Of a catalog without a store. The first is the default. */
  readonly databases: Set<string>;
}

const keyOf = (path: readonly string[]): string => JSON.stringify(path);

/** The catalogs, tables and views that a script can name. What the script declares hides what a store has. */
export class Namespace {
  readonly catalogs = new Map<string, CatalogEntry>([
    ["default_catalog", { databases: new Set(["default_database"]) }],
  ]);
  home: Home = { catalog: "default_catalog" };
  /** Names whose declaration failed. Their uses are not reported again. */
  readonly broken = new Set<string>();
  /** Names of a store's tables that this pass could not look up. */
  readonly unchecked: Name[] = [];
  readonly #declared = new Map<string, Table | View>();

  catalogNamed({ text, at }: Name): CatalogEntry {
    return this.catalogs.get(text) ?? this.missing({ text, at }, "catalog", [...this.catalogs.keys()]);
  }

  /** Completes `database` or `catalog.database`, or gives the home database for no names. */
  async databaseOf(names: readonly Name[], at: Span, home: Home = this.home): Promise<[string, string]> {
    if (names.length > 2) reject(at, "a database is named as database or catalog.database");
    const catalog = (names.length === 2 ? names[0] : undefined) ?? { text: home.catalog, at };
    const { remote, databases } = this.catalogNamed(catalog);
    const named = names.at(-1)?.text ?? home.database;
    const database =
      named ?? (remote ? await remote.read(at, [], (store) => store.defaultDatabase) : [...databases][0]);
    return [catalog.text, typeof database === "string" ? database : ""];
  }

  /** As `databaseOf`, for one that must exist. */
  async existingDatabase(names: readonly Name[], at: Span, home?: Home): Promise<[string, string]> {
    const [catalog, database] = await this.databaseOf(names, at, home);
    const known = await this.databasesOf(catalog, at, [database]);
    if (known === UNKNOWN || known.includes(database)) return [catalog, database];
    return this.missing(names.at(-1) ?? { text: database, at }, "database", known);
  }

  async databasesOf(catalog: string, at: Span, subject: readonly string[] = []): Promise<string[] | typeof UNKNOWN> {
    const { remote, databases } = this.catalogNamed({ text: catalog, at });
    return remote ? remote.read(at, subject, (store) => store.listDatabases()) : [...databases];
  }

  async fullName(path: Path, home?: Home): Promise<FullName> {
    const { text, at } = path.at(-1) as Name;
    return [...(await this.existingDatabase(path.slice(0, -1), at, home)), text];
  }

  remoteOf([catalog]: readonly string[]): RemoteCatalog | undefined {
    return this.catalogs.get(catalog as string)?.remote;
  }

  declared(path: FullName): Table | View | undefined {
    return this.#declared.get(keyOf(path));
  }

  /** What the script has declared in a catalog or database. */
  declaredIn(prefix: readonly string[]): (Table | View)[] {
    return [...this.#declared.values()].filter(({ path }) => prefix.every((part, index) => path[index] === part));
  }

  add(entry: Table | View): void {
    this.#declared.set(keyOf(entry.path), entry);
  }

  remove({ path }: Table | View): void {
    this.#declared.delete(keyOf(path));
  }

  async tablesOf(database: readonly [string, string], at: Span): Promise<string[]> {
    const stored = await this.remoteOf(database)?.read(at, [database[1]], (store) => store.listTables(database[1]));
    return [
      ...new Set([...this.declaredIn(database).map(({ path }) => path[2]), ...(Array.isArray(stored) ? stored : [])]),
    ];
  }

  async find(path: Path, home?: Home): Promise<Table | View> {
    const name = path.at(-1) as Name;
    const full = await this.fullName(path, home);
    const [catalog, database] = full;
    const declared = this.declared(full);
    if (declared) return declared;
    if (this.broken.has(name.text)) throw new Rejection([]);
    const remote = this.remoteOf(full);
    const stored = await remote?.read(name.at, full.slice(1), (store) => store.getTable(database, name.text));
    if (stored === UNKNOWN) {
      this.unchecked.push(name);
      throw new Rejection([]);
    }
    if (remote && stored) return tableOfCatalog(full, remote.type, stored, name.at);
    return this.missing(name, "table", await this.tablesOf([catalog, database], name.at));
  }

  missing({ text, at }: Name, what: string, known: readonly string[]): never {
    if (this.broken.has(text)) throw new Rejection([]);
    return reject(at, `unknown ${what} ${text}`, suggest(text, known, `${what}s`));
  }
}
