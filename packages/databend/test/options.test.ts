import { t, table } from "@rowtide/core";
import { expect, test } from "vitest";
import { connectors, databendSource } from "../src/index.js";

const schema = table({ id: t.int() });
const url = "databend://127.0.0.1:1";

test("the offline check of a source finds a side output that has no path", () => {
  const dirty = { "dirty.side-output.enable": "true", "dirty.side-output.connector": "file" };
  const definition = { name: "t", schema, options: { url, "table-name": "t", ...dirty } };
  expect(() => connectors[0]?.source?.check(definition)).toThrow("needs 'dirty.side-output.path'");
});

test.each([
  ["a shard, since each would read every row", {}, { shard: { index: 0, count: 2 } }, "UNSUPPORTED"],
  ["a negative limit", { limit: -1 }, {}, "INVALID_OPTION"],
  ["a limit on changes", { limit: 1, scanMode: "changes" }, {}, "INVALID_OPTION"],
] as const)("a source refuses %s", async (_, options, context, code) => {
  await expect(databendSource(schema, { url, tableName: "t", ...options }, context)).rejects.toMatchObject({ code });
});
