import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { startJob } from "./job.js";
import { checkEqual, type Zipcode } from "./zipcodes.js";

function rowsIn(folder: string): Zipcode[] {
  const text = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
  return text
    .join("")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
}

export async function loadHBase(quorum: string, zipcodes: readonly Zipcode[], folder: string): Promise<string[]> {
  await startJob("examples/zipcodes-hbase.sql", { "127.0.0.1:2181": quorum, "generated/zipcodes": folder }).ended;
  return [
    `HBase, loaded and scanned: ${checkEqual("the scan", rowsIn(join(folder, "scanned")), zipcodes)}, equal to the file`,
    `HBase, lookup join: ${checkEqual("the join", rowsIn(join(folder, "joined")), zipcodes)}, equal to the file`,
  ];
}
