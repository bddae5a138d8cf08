import { expect, test } from "vitest";
import {
  engineAddress,
  examplesIn,
  runSqlExample,
  runTypeScriptExample,
  uniqueName,
} from "../../../test/support/index.js";

const PAGE = "packages/kafka/README.md";

test("the examples share a topic, and each exits by itself", async () => {
  const name = uniqueName("users");
  const replace = {
    "localhost:9092": await engineAddress("kafka"),
    "'users'": `'${name}'`,
    '"users"': `"${name}"`,
    '"printer"': `"${name}"`,
  };
  const printed = await runSqlExample(examplesIn(PAGE, "sql")[0], { replace }, ["--output", "json"]);
  expect(JSON.parse(printed)).toEqual({ op: "+U", id: 1, name: "Ada" });
  expect(await runTypeScriptExample(examplesIn(PAGE, "ts")[0], { replace, env: { NO_COLOR: "1" } })).toBe(
    "update 1n Ada\nupdate 2n Grace\ndelete 1n null\n",
  );
});
