// Asks a real Flink for its answer to each expression and script. With --new, it asks only about those without one.
import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { compileJava, mavenClasspath } from "../../../dev/src/frame/index.js";
import { splitStatements } from "../../src/syntax/split.js";
import {
  expressionAnswer,
  expressionFamilies,
  fixture,
  rowtideOutcome,
  scriptAnswer,
  scriptFor,
  scripts,
  usesColumns,
} from "./cases.js";

const FLINK = "1.19.3";
const MODULES = ["clients", "table-api-java-bridge", "table-planner-loader", "table-runtime"];
const EXPRESSIONS_A_JOB = 24;

async function startFlink() {
  const folder = fileURLToPath(new URL("./java", import.meta.url));
  const jars = [...MODULES.map((name) => `org.apache.flink:flink-${name}:${FLINK}`), "commons-io:commons-io:2.15.1"];
  const sources = ["FlinkOracle.java", "MemoryConnector.java"].map((name) => join(folder, name));
  const classpath = await compileJava(sources, await mavenClasspath("flink-sql", jars));
  const flags = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-Xmx1g",
    "-Duser.timezone=UTC",
    "-Dfile.encoding=UTF-8",
  ];
  const opened = ["lang", "util"].map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`);
  // It exits when its input closes, so it cannot outlive this process.
  const java = spawn("java", [...flags, ...opened, "-cp", classpath + delimiter + folder, "FlinkOracle"], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const answers = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  return {
    async ask(script) {
      java.stdin.write(`${JSON.stringify(statementsOf(script))}\n`);
      const { value, done } = await answers.next();
      if (done) throw new Error("Flink ended early");
      return JSON.parse(value);
    },
    stop: () => java.stdin.end(),
  };
}

/** As written, with their comments. To Flink's API a statement set is one statement. */
function statementsOf(script) {
  const statements = [];
  let isInSet = false;
  for (const { start, text } of splitStatements(script)) {
    const written = script.slice(start, start + text.length);
    statements.push(isInSet ? `${statements.pop()};${written}` : written);
    isInSet = isInSet ? !/^\s*END\s*$/i.test(text) : /^\s*EXECUTE STATEMENT SET/i.test(text);
  }
  return statements;
}

const old = process.argv.includes("--new") ? JSON.parse(readFileSync(fixture("answers.json"), "utf8")) : {};
const known = { expressions: { ...old.expressions }, scripts: { ...old.scripts } };
const flink = await startFlink();
const trial = await flink.ask(scriptFor(["n"]));
if (trial.error) throw new Error(`Flink cannot read the sample: ${trial.error}`);

/** One job answers many expressions. If it fails, each half is tried alone. */
async function recordExpressions(expressions) {
  const outcome = await flink.ask(scriptFor(expressions));
  if (outcome.error && expressions.length > 1) {
    await recordExpressions(expressions.slice(0, expressions.length >> 1));
    await recordExpressions(expressions.slice(expressions.length >> 1));
    return;
  }
  if (outcome.error) console.error(`${expressions[0]}\n    ${outcome.error.split("\n")[0]}`);
  for (const [index, expression] of expressions.entries())
    known.expressions[expression] = expressionAnswer(outcome, index);
}

const expressions = expressionFamilies.flatMap((family) => family.expressions);

function save() {
  const pick = (answers, keys) => Object.fromEntries(keys.map((key) => [key, answers[key]]));
  const titles = scripts.map(({ title }) => title);
  const recorded = {
    flink: FLINK,
    expressions: pick(known.expressions, expressions),
    scripts: pick(known.scripts, titles),
  };
  writeFileSync(fixture("answers.json"), `${JSON.stringify(recorded, null, 2)}\n`);
}

const groups = { constant: [], withColumns: [], likelyToFail: [] };
for (const expression of expressions.filter((one) => !known.expressions[one])) {
  const { error } = await rowtideOutcome(scriptFor([expression])).catch((error) => ({ error }));
  groups[error ? "likelyToFail" : usesColumns(expression) ? "withColumns" : "constant"].push(expression);
}
for (const [name, group] of Object.entries(groups)) {
  while (group.length > 0) {
    await recordExpressions(group.splice(0, name === "likelyToFail" ? 1 : EXPRESSIONS_A_JOB));
    save();
  }
}
for (const { title, body } of scripts.filter((script) => !known.scripts[script.title])) {
  const outcome = await flink.ask(body);
  if (outcome.error) console.error(`${title}\n    ${outcome.error.split("\n")[0]}`);
  known.scripts[title] = scriptAnswer(outcome);
}
flink.stop();
save();
