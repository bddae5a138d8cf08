import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { memorySink } from "./memory-sink.js";

const folder = mkdtempSync(join(tmpdir(), "rowtide-dirty-"));
afterAll(() => rmSync(folder, { recursive: true }));

async function writeOneBad(options) {
  const warnings = [];
  const logger = { debug() {}, warn: (message) => warnings.push(message) };
  const { sink } = memorySink({ options: { dirtyIgnore: true, dirtyOutput: true, ...options }, context: { logger } });
  await sink.write([{ id: 1 }, { id: "x", amount: 9007199254740993n }, { id: 2 }]);
  expect(await sink.close()).toMatchObject({ stored: 2, dirty: 1 });
  return warnings;
}

it("appends a json record equal to the sample of version 1", async () => {
  const dirtyPath = join(folder, "new/dirty.jsonl");
  const dirtyLabels = `type=\${DIRTY_TYPE}`;
  await writeOneBad({ dirtyConnector: "file", dirtyPath, dirtyFormat: "json", dirtyIdentifier: "job", dirtyLabels });
  expect(readFileSync(dirtyPath, "utf8")).toBe(
    readFileSync(new URL("fixtures/dirty-v1.jsonl", import.meta.url), "utf8"),
  );
});

it("logs a csv record with its tag, reason and row", async () => {
  expect(await writeOneBad({ dirtyConnector: "log" })).toEqual([
    '[DirtyData] "table users, column id: ""x"" does not fit INT: expected a whole number"|"{""id"":""x"",""amount"":""9007199254740993""}"',
  ]);
});

it("logs the records, or fails, when the file cannot be written", async () => {
  const options = { dirtyConnector: "file", dirtyPath: folder, dirtyRetries: 0 };
  expect((await writeOneBad(options)).join("\n")).toMatch(/cannot write dirty records.*\n.*9007199254740993/);
  await expect(writeOneBad({ ...options, dirtyIgnoreErrors: false })).rejects.toMatchObject({ code: "IO_ERROR" });
});

it("refuses a side output with nowhere to go", async () => {
  await expect(writeOneBad({})).rejects.toThrow("dirty.side-output.connector");
  await expect(writeOneBad({ dirtyConnector: "file" })).rejects.toThrow("dirty.side-output.path");
});
