import type { AnySchema, DataType } from "@rowtide/core";
import { quoteName } from "@rowtide/obkv-client";
import { MAX_FRACTION } from "../values.js";

/** For `sink.auto-create`. `table` is quoted already. */
export function createStatement({ columns, primaryKey }: AnySchema, table: string): string {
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
