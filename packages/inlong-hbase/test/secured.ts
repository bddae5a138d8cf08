import { inspect } from "node:util";
import { hbaseLookup, hbaseSink } from "@rowtide/inlong-hbase";
import { expect } from "vitest";
import { byKey, numberedPairs, pair, pairs, read, write } from "./cluster.js";

/** Creates a table through the master, then writes, scans and looks up more than a SASL buffer holds. */
export async function expectAllToWork({ zookeeperQuorum, newName, java }, properties) {
  const options = { zookeeperQuorum, tableName: newName(), properties };
  const rows = [...numberedPairs(2000), pair("large", "0123456789".repeat(100_000))];
  await write(pairs, { ...options, autoCreate: true }, rows);
  expect(byKey(await read(pairs, options))).toEqual(rows);
  await using lookup = await hbaseLookup(pairs, options);
  expect((await lookup.getMany(rows.map(({ key }) => key))).flat()).toEqual(rows);
  expect((await java.scan(options.tableName)).length).toBe(rows.length);
}

/** Opens a sink that must fail, and gives its error, the number of its retries, and all that it could show a person. */
export async function refusalOf({ zookeeperQuorum }, properties) {
  const logged = [];
  const log = (...entry) => logged.push(entry);
  const logger = { debug: log, info: log, warn: log, error: log };
  const error = await hbaseSink(pairs, { zookeeperQuorum, tableName: "any", properties }, { logger }).then(
    () => expect.unreachable("the sink opened"),
    (failure) => failure,
  );
  const retries = logged.filter(([message]) => message.startsWith("retrying")).length;
  return { code: error.code, message: error.message, retries, shown: inspect([error, logged], { depth: 20 }) };
}
