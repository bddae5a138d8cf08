import { readFileSync } from "node:fs";
import { scriptLimits } from "@rowtide/sql";
import { describe, expect, it } from "vitest";
import { examplesIn } from "../../../test/support/markdown.js";
import { functionNames } from "../src/functions/registry.js";
import {
  expressionAnswer,
  expressionFamilies,
  FAILS,
  fixture,
  rowtideOutcome,
  scriptAnswer,
  scriptFor,
  scripts,
} from "./flink/cases.js";
import { linesOf } from "./harness.js";

const read = (name) => JSON.parse(readFileSync(fixture(name), "utf8"));
const flink = read("answers.json");
const flinkAnswers = { ...flink.expressions, ...flink.scripts };
/** Under the name that the docs give a difference: each case that shows it, with rowtide's answer. */
const differences = read("differences.json");
const ownAnswers = Object.assign({}, ...Object.values(differences));
const expected = (name) => ownAnswers[name] ?? flinkAnswers[name];

describe(`against the recorded answers of Flink ${flink.flink}`, () => {
  it.each(expressionFamilies)("expressions: $title", async ({ expressions }) => {
    const answers = {};
    for (const one of expressions) answers[one] = expressionAnswer(await rowtideOutcome(scriptFor([one])));
    expect(answers).toEqual(Object.fromEntries(expressions.map((one) => [one, expected(one)])));
  });

  it.each(scripts)("script: $title", async ({ title, body }) => {
    expect(scriptAnswer(await rowtideOutcome(body))).toEqual(expected(title));
  });

  it("has an answer for every function", () => {
    const answered = Object.keys(flink.expressions).filter((one) => flink.expressions[one] !== FAILS);
    const used = new Set([...answered, ...scripts.map(({ body }) => body)].join(" ").split(/\W+/));
    expect(functionNames.filter((name) => !used.has(name))).toEqual([]);
  });

  it("lists as a difference only what differs", () => {
    for (const [name, answer] of Object.entries(ownAnswers)) {
      expect(flinkAnswers[name], name).toBeDefined();
      expect(flinkAnswers[name], name).not.toEqual(answer);
    }
  });
});

describe("docs/sql.md", () => {
  const page = readFileSync(new URL("../../../docs/sql.md", import.meta.url), "utf8");

  it("names each difference, and counts the cases rightly", () => {
    expect([...page.matchAll(/^\| \*\*(.*?)\*\*/gm)].map(([, name]) => name)).toEqual(Object.keys(differences));
    const [expressions, all, differing] = [flink.expressions, flinkAnswers, ownAnswers].map(
      (one) => Object.keys(one).length,
    );
    expect(page).toContain(`${expressions} expressions and ${all - expressions} scripts through Flink ${flink.flink}`);
    expect(page).toContain(`all but ${differing}`);
  });

  it("names every function and limit", () => {
    expect(functionNames.filter((name) => !new RegExp(`\\b${name}\\b`).test(page))).toEqual([]);
    for (const limit of Object.values(scriptLimits)) expect(page).toContain(`| ${limit.toLocaleString("en")} `);
  });

  it("has an example that prints what it says", async () => {
    const [script] = examplesIn("docs/sql.md", "sql");
    expect(await linesOf(script)).toEqual(examplesIn("docs/sql.md", "text")[0].trim().split("\n"));
  });
});
