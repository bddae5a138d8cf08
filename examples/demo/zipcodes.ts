import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { type RowOf, t, table } from "@rowtide/core";
import { parse } from "csv-parse/sync";

const geo = { latitude: t.double(), longitude: t.double() };
const place = { city: t.string(), state: t.string(), county: t.string() };
const key = { primaryKey: ["zip_code"] } as const;

export const flatTable = table({ zip_code: t.string(), ...geo, ...place }, key);
export const hbaseTable = table({ zip_code: t.string(), geo: t.row(geo), place: t.row(place) }, key);

export type Zipcode = RowOf<typeof flatTable>;

/** Read by another parser than rowtide's, so that the checks do not share its mistakes. */
export function zipcodesInFile(): Zipcode[] {
  const records = parse<Zipcode>(readFileSync("node_modules/vega-datasets/data/zipcodes.csv"), { columns: true });
  return records.map((record) => ({
    ...record,
    latitude: Number(record.latitude),
    longitude: Number(record.longitude),
  }));
}

/** Says how two sets of rows differ, if they do. */
export function differenceOf(found: readonly Zipcode[], expected: readonly Zipcode[]): string | undefined {
  if (found.length !== expected.length) return `it has ${found.length} rows, not ${expected.length}`;
  const byCode = new Map(found.map((row) => [row.zip_code, { ...row }]));
  const wrong = expected.find((row) => !isDeepStrictEqual(byCode.get(row.zip_code), row));
  return wrong && `it has ${JSON.stringify(byCode.get(wrong.zip_code))}, not ${JSON.stringify(wrong)}`;
}

export function checkEqual(what: string, found: readonly Zipcode[], expected: readonly Zipcode[]): string {
  const difference = differenceOf(found, expected);
  if (difference) throw new Error(`${what} is wrong: ${difference}`);
  return `${found.length.toLocaleString("en-US")} rows`;
}

export async function rowsOf<R>(source: Promise<AsyncIterable<{ readonly row: R }>>): Promise<R[]> {
  const rows: R[] = [];
  for await (const { row } of await source) rows.push(row);
  return rows;
}
