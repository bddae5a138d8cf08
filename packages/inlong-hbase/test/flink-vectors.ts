import { t } from "@rowtide/core";

const BUILDERS = { TIMESTAMP_LTZ: "timestampLtz" };

/** The type of a vector, such as `DECIMAL(10,2)`. */
export function typeOf(sql) {
  const [name, ...sizes] = sql.split(/[(,)]/).filter(Boolean);
  return t[BUILDERS[name] ?? name.toLowerCase()](...sizes.map(Number));
}

/** The value that a vector's text stands for, as a source gives it. */
export function vectorValue({ type, text }) {
  if (text === null) return null;
  const { kind, scale } = typeOf(type);
  if (kind === "boolean") return text.toLowerCase() === "true";
  if (kind === "binary" || kind === "varbinary") return new Uint8Array(Buffer.from(text, "hex"));
  if (kind === "bigint") return BigInt(text);
  if (kind === "float") return Math.fround(Number(text));
  if (["tinyint", "smallint", "int", "double"].includes(kind)) return Number(text);
  if (kind === "timestamp") return text.replace(" ", "T");
  if (kind === "timestampLtz") return `${text.replace(" ", "T")}Z`;
  if (kind !== "decimal" || scale === 0) return text;
  const [whole, fraction = ""] = text.split(".");
  return `${whole}.${fraction.padEnd(scale, "0")}`;
}
