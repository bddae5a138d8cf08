import { expect, test } from "vitest";
import { examplesIn, runSqlExample, runTypeScriptExample } from "../../../test/support/index.js";
import { useOceanBase } from "./oceanbase.js";

const db = useOceanBase();
const PAGE = "packages/directload/README.md";

function pointedAt(example: string, name: string) {
  const { host, port, sqlPort, username, tenantName, password, schemaName } = db.options("rpc", name);
  const texts = { "127.0.0.1": host, root: username, sys: tenantName, "": password, test: schemaName, [example]: name };
  const quoted = Object.entries(texts).flatMap(([from, to]) =>
    ['"', "'"].map((mark) => [from, to].map((text) => mark + text + mark)),
  );
  // By way of words, since a free port's number can hold a usual one's.
  const ports = [
    ["2881", "SQL_PORT"],
    ["2882", "RPC_PORT"],
    ["SQL_PORT", `${sqlPort}`],
    ["RPC_PORT", `${port}`],
  ];
  return { replace: Object.fromEntries([...ports, ...quoted]) };
}

test("the first example loads its products", async () => {
  const name = db.newName();
  expect(await runTypeScriptExample(examplesIn(PAGE, "ts")[0], pointedAt("products", name))).toBe("2 rows stored\n");
  expect(await db.rows(name)).toEqual([
    [101, "scooter", "3.1400000000"],
    [102, "car battery", "8.1000000000"],
  ]);
});

test("the SQL example loads its products", async () => {
  const name = db.newName();
  await runSqlExample(examplesIn(PAGE, "sql")[0], pointedAt("products", name));
  expect(await db.rows(name)).toEqual([
    [103, "hammer", "0.7500000000"],
    [104, "rocks", "5.3000000000"],
  ]);
});

test("the example of a shared load commits three writers' rows", async () => {
  const name = db.newName();
  await runTypeScriptExample(examplesIn(PAGE, "ts")[1], pointedAt("readings", name));
  expect(await db.rows(name)).toEqual([
    [1, 0.5],
    [2, 1],
    [3, 1.5],
  ]);
});
