import { expect, test } from "vitest";
import { engineAddress, examplesIn, runSqlExample, runTypeScriptExample } from "../../../test/support/index.js";
import { testCluster } from "./cluster.js";

const { zookeeperQuorum, newName, dropLater } = await testCluster(await engineAddress("hbase"));
const PAGE = "packages/inlong-hbase/README.md";

/** Points an example at the cluster under test, and at a table of its own. */
function inPlaceOf(quotedName) {
  const name = newName();
  dropLater(name);
  return { replace: { "localhost:2181": zookeeperQuorum, [quotedName]: quotedName.replace(/\w+/, name) } };
}

test.concurrent("the TypeScript example", async () => {
  expect(await runTypeScriptExample(examplesIn(PAGE, "ts")[0], inPlaceOf('"users"'))).toBe("1n Ada\n12.30\n");
});

test.concurrent("the SQL example", async () => {
  const output = await runSqlExample(examplesIn(PAGE, "sql")[0], inPlaceOf("'cities'"), ["--output", "json"]);
  expect(output).toBe('{"code":"OSA","name":"Osaka"}\n');
});

test.concurrent("the client's example", async () => {
  const [example] = examplesIn("packages/hbase-client/README.md", "ts");
  expect(await runTypeScriptExample(example, inPlaceOf('"events"'))).toBe("1\n");
});
