import { isRowtideError } from "@rowtide/core";
import { checkScript, scriptLimits } from "@rowtide/sql";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { expressionFamilies, sampleColumns, scriptFor, scripts } from "./flink/cases.js";
import { linesOf, memoryTable, run, testHost } from "./harness.js";

const nested = (open, core, close, depth) => open.repeat(depth) + core + close.repeat(depth);
const each = (count, text) => Array.from({ length: count }, (_, index) => text(index));
const views = (count, query) =>
  `CREATE VIEW v0 AS SELECT 1 AS a;${each(count, (index) => `CREATE VIEW v${index + 1} AS ${query(`v${index}`)};`).join("")}`;

// Work that grew with the square of these sizes, or worse, would overrun the test's deadline.
describe("limits", { timeout: 180_000 }, () => {
  const HUGE = 50_000;

  it.each([
    ["a long script", " ".repeat(scriptLimits.scriptLength + 1), /more than 16777216 characters/],
    ["brackets", `SELECT ${nested("(", "1", ")", HUGE)}`, /nested more than 100 deep/],
    ["open brackets", `SELECT ${"(".repeat(HUGE)}`, /nested more than 100 deep/],
    ["calls", `SELECT ${nested("ABS(", "1", ")", HUGE)}`, /nested more than 100 deep/],
    ["CASE", `SELECT ${"CASE WHEN ".repeat(HUGE)}`, /nested more than 100 deep/],
    ["types", `CREATE TABLE t (a ${nested("ARRAY<", "INT", ">", HUGE)})`, /nested more than 100 deep/],
    ["sub-selects", nested("SELECT * FROM (", "SELECT 1", ")", HUGE), /nested more than 100 deep/],
    ["views", views(150, (below) => `SELECT * FROM ${below}`), /nested more than 100 deep/],
    ["a sum", `SELECT 1${" + 1".repeat(HUGE)}`, /more than 500 operators deep/],
    ["NOT", `SELECT ${"NOT ".repeat(HUGE)}TRUE`, /more than 500 operators deep/],
    ["signs", `SELECT ${"- ".repeat(HUGE)}1`, /more than 500 operators deep/],
    [
      "views that double",
      views(40, (below) => `SELECT * FROM ${below} UNION ALL SELECT * FROM ${below}`),
      /more than 1000 tables/,
    ],
    ["rows that double", views(40, (below) => `SELECT ROW(a, a) AS a FROM ${below}`), /more than 10000 fields/],
    ["a long number", `SELECT ${"9".repeat(HUGE)}`, /out of range/],
    ["an open string", `SELECT '${"a".repeat(10_000_000)}`, /never closed/],
    ["open options", `CREATE TABLE t (a INT) WITH ${"('a' = ".repeat(HUGE)}`, /unexpected/],
    ["spaces in options", `CREATE TABLE t (a INT) WITH (${" ".repeat(HUGE * 20)}x`, /unexpected/],
  ])("refuses %s", async (_, script, message) => {
    expect((await checkScript(script, testHost()))[0].message).toMatch(message);
  });

  it("stops at 100 problems", async () => {
    expect(await checkScript("SELECT nope;".repeat(1000), testHost())).toHaveLength(scriptLimits.problems);
    expect(await checkScript("nope;".repeat(HUGE), testHost())).toHaveLength(scriptLimits.problems);
  });

  it.each([
    "REPEAT('ab', 2000000000)",
    "LPAD('a', 2000000000, 'b')",
    "CAST('a' AS CHAR(2000000000))",
    "CAST('a' AS BINARY(2000000000))",
    "REPLACE(REPEAT('a', 100000), 'a', REPEAT('b', 100000))",
    "REGEXP_REPLACE(REPEAT('a', 100000), 'a', REPEAT('b', 100000))",
    "JSON_QUERY(REPEAT('[', 100000) || REPEAT(']', 100000), '$')",
    `CONCAT(${each(10, () => "REPEAT('a', 60000000)")})`,
  ])("makes a bad row of %s", async (expression) => {
    await expect(run(`SELECT ${expression}`)).rejects.toMatchObject({
      code: "BAD_ROW",
      message: expect.stringMatching(/limit/),
    });
  });

  it("runs what is large but real", async () => {
    expect(await linesOf(`SELECT ${nested("ABS(", "-1", ")", 90)}, 0${" + 1".repeat(450)}`)).toEqual(["+I[1, 450]"]);
    expect(await linesOf(`SELECT a IN (${each(20_000, String)}) FROM (VALUES (19999)) v (a)`)).toEqual(["+I[TRUE]"]);
    expect(await linesOf(`SELECT ${each(2000, (n) => `a = ${n}`).join(" OR ")} FROM (VALUES (1999)) v (a)`)).toEqual([
      "+I[TRUE]",
    ]);
    expect(await linesOf(`${views(90, (below) => `SELECT a + a - a AS a FROM ${below}`)} SELECT * FROM v90`)).toEqual([
      "+I[1]",
    ]);
    const wide = each(2000, (n) => `c${n} INT`);
    const { stored } = await run(`${memoryTable("t", "a INT, b STRING")}${memoryTable("w", wide)}
      INSERT INTO t VALUES ${each(10_000, (n) => `(${n}, 'x')`)}; INSERT INTO w SELECT * FROM w`);
    expect(stored.t).toHaveLength(10_000);
  });
});

describe("fuzzing", { timeout: 300_000 }, () => {
  const seed = Number(process.env.ROWTIDE_TEST_SEED ?? 7);
  const tokensOf = (text) => text.match(/'[^']*'|\w+|\s+|./gs);
  const expressions = expressionFamilies.flatMap((family) => family.expressions);
  const ODD = [
    "",
    "NULL",
    "'",
    "`",
    "(",
    ")",
    ";",
    "/*",
    "\0",
    "\ud800",
    "-1",
    "1e999",
    "99999999999999999999",
    "__proto__",
    "constructor",
  ];

  /** One of the texts, with a few of its tokens replaced by, or joined by, tokens of the others. */
  function mutants(texts) {
    const token = fc.oneof(fc.constantFrom(...new Set(texts.flatMap(tokensOf))), fc.constantFrom(...ODD));
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), token), { minLength: 1, maxLength: 3 });
    return fc.tuple(fc.constantFrom(...texts), edits).map(([text, all]) => {
      const tokens = tokensOf(text);
      for (const [place, dropped, added] of all) tokens.splice(place % tokens.length, dropped, ` ${added} `);
      return tokens.join("");
    });
  }

  const failsCleanly = (script) =>
    run(script).then(
      () => true,
      (error) => isRowtideError(error) || Promise.reject(error),
    );

  it("gives every damaged script problems that lie inside it", async () => {
    const property = fc.asyncProperty(
      fc.oneof(mutants(scripts.map(({ body }) => body)), fc.string({ unit: "binary" })),
      async (script) => {
        const lines = script.replace(/^\ufeff/, "").split(/\r\n?|\n/);
        for (const { line, column, length } of await checkScript(script, testHost())) {
          expect(column - 1 + length).toBeLessThanOrEqual(lines[line - 1].length);
        }
      },
    );
    await fc.assert(property, { seed, numRuns: 1500 });
  });

  it("fails cleanly or not at all on a damaged expression", async () => {
    await fc.assert(
      fc.asyncProperty(mutants(expressions), (one) => failsCleanly(scriptFor([one]))),
      { seed, numRuns: 500 },
    );
  });

  it("gives a value of the declared type, or a clean error, whatever the operands", async () => {
    const operands = [...sampleColumns, "NULL", "ARRAY[NULL]"];
    const operand = fc.oneof(
      fc.constantFrom(...operands),
      fc.constantFrom(...expressions).map((one) => `(${one})`),
    );
    const property = fc.asyncProperty(
      fc.constantFrom(...expressions),
      fc.infiniteStream(operand),
      async (shape, picks) => {
        const expression = tokensOf(shape)
          .map((token) => (sampleColumns.includes(token) ? picks.next().value : token))
          .join("");
        await failsCleanly(scriptFor([expression])).catch((error) =>
          Promise.reject(new Error(`${expression}: ${error.stack}`)),
        );
      },
    );
    await fc.assert(property, { seed, numRuns: 1000 });
  });
});
