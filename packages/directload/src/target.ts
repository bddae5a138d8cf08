import { type AnySchema, type DataType, isRowtideError, type RunContext, timeZone } from "@rowtide/core";
import { describeTable, quoteName, SqlSession, type StoredTable } from "@rowtide/obkv-client";
import { type RowMapping, rowMapping } from "./mapping.js";
import { type LoadSettings, sqlSettingsOf } from "./options.js";
import { conversionOf, MAX_FRACTION } from "./values.js";

/** What is known of the table to load. */
export interface Target {
  readonly settings: LoadSettings;
  /** Undefined when no SQL port is known. */
  readonly table: StoredTable | undefined;
  readonly mapping: RowMapping;
}

/** Throws if a declared column cannot be loaded into any table. */
export function checkSchema(schema: AnySchema): void {
  for (const column of schema.columns) conversionOf(column);
}

/** Reads the table's columns wherever SQL can be reached, creating it first if the options say so. */
export async function resolveTarget(schema: AnySchema, settings: LoadSettings, context: RunContext): Promise<Target> {
  checkSchema(schema);
  const zone = timeZone(context.timeZone);
  const table = await readTable(schema, settings, context.signal);
  return { settings, table, mapping: rowMapping(schema, table, zone) };
}

async function readTable(
  schema: AnySchema,
  settings: LoadSettings,
  signal: AbortSignal | undefined,
): Promise<StoredTable | undefined> {
  const sqlSettings = sqlSettingsOf(settings);
  if (!sqlSettings) return undefined;
  const { schemaName, tableName } = settings;
  const session = await SqlSession.open(sqlSettings, signal);
  try {
    return await describeTable(session, schemaName, tableName).catch(async (error: unknown) => {
      if (!settings.autoCreate || !isRowtideError(error, "TABLE_NOT_FOUND")) throw error;
      await session.execute(createStatement(schema, quoteName(schemaName, tableName)), { signal });
      return describeTable(session, schemaName, tableName);
    });
  } finally {
    session.close();
  }
}

/** Puts the table's name on the errors of `work`. */
export async function naming<T>(table: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw isRowtideError(error) && error.table === undefined ? error.with({ table }) : error;
  }
}

function createStatement({ columns, primaryKey }: AnySchema, table: string): string {
  const parts = columns.map(({ name, type }) => {
    return `${quoteName(name)} ${columnType(type, primaryKey.includes(name))} ${type.nullable ? "NULL" : "NOT NULL"}`;
  });
  if (primaryKey.length > 0) parts.push(`PRIMARY KEY (${primaryKey.map((name) => quoteName(name)).join(", ")})`);
  // The default collation would make one key of `a` and `A`.
  return `CREATE TABLE IF NOT EXISTS ${table} (${parts.join(", ")}) DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin`;
}

/** A key cannot be a LOB, and all its parts share 16 KiB. */
const KEY_LENGTH = 1024;
/** Longer text becomes a LOB, since a row's other columns share 1.5 MiB. */
const INLINE_LENGTH = 8192;

function columnType(type: DataType, isKey: boolean): string {
  const sized = (inline: string, lob: string, length: number): string => {
    if (isKey) return `${inline}(${Math.min(length, KEY_LENGTH)})`;
    return length <= INLINE_LENGTH ? `${inline}(${length})` : lob;
  };
  switch (type.kind) {
    case "char":
    case "varchar":
      return sized("VARCHAR", "LONGTEXT", type.length);
    case "array":
      return sized("VARCHAR", "LONGTEXT", Number.POSITIVE_INFINITY);
    case "binary":
    case "varbinary":
      return sized("VARBINARY", "LONGBLOB", type.length);
    case "decimal":
      return `DECIMAL(${type.precision}, ${type.scale})`;
    case "time":
      return `TIME(${Math.min(type.precision, MAX_FRACTION)})`;
    case "timestamp":
      return `DATETIME(${Math.min(type.precision, MAX_FRACTION)})`;
    case "timestampLtz":
      return `TIMESTAMP(${Math.min(type.precision, MAX_FRACTION)})`;
    case "intervalYearMonth":
      return "INT";
    case "intervalDayTime":
      return "BIGINT";
    default:
      return type.kind.toUpperCase();
  }
}
