// Reads a table and prints what it saw. Arguments: url, table, and `keep` to hold on to every row.
import { t, table } from "@rowtide/core";
import { databendSource } from "@rowtide/databend";

const [url = "", tableName = "", keep] = process.argv.slice(2);
const kept: unknown[] = [];
const seen = { rows: 0, idSum: 0, characters: 0 };
for await (const { row } of await databendSource(table({ id: t.int(), text: t.string() }), { url, tableName })) {
  seen.rows++;
  seen.idSum += row.id ?? 0;
  seen.characters += row.text?.length ?? 0;
  if (keep) kept.push(row);
}
console.log(JSON.stringify(seen));
