import { showValue, t } from "@rowtide/core";
import { characterCount, replaceAll } from "../characters.js";
import { badRow, type Expression, strict } from "../expressions/expression.js";
import { reject } from "../problems.js";
import { BOOLEAN, type Builder, type Call, type Functions, TEXT } from "./call.js";
import { javaRegex, quoteRegex } from "./java-regex.js";

type Matcher = (text: string) => boolean;

/** The characters of a pattern. One that followed the escape character comes with `literal` set. */
function* patternCharacters(
  pattern: string,
  escapeMark: string | undefined,
): Generator<{ character: string; literal: boolean }> {
  let literal = false;
  for (const character of pattern) {
    if (!literal && character === escapeMark) literal = true;
    else {
      yield { character, literal };
      literal = false;
    }
  }
  if (literal) badRow(`the pattern ${showValue(pattern)} ends with its escape character`);
}

/** Looks for the pieces between the `%` signs from left to right, so that no pattern can backtrack for long. */
export function likeMatcher(pattern: string, escapeMark?: string): Matcher {
  const sources = [""];
  for (const { character, literal } of patternCharacters(pattern, escapeMark)) {
    if (character === "%" && !literal) sources.push("");
    else sources[sources.length - 1] += character === "_" && !literal ? "." : quoteRegex(character);
  }
  sources[sources.length - 1] += "$";
  const pieces = sources.map((source, index) => new RegExp(source, index === 0 ? "suy" : "sug"));
  return (text) => {
    let offset = 0;
    for (const piece of pieces) {
      piece.lastIndex = offset;
      if (!piece.test(text)) return false;
      offset = piece.lastIndex;
    }
    return true;
  };
}

const NAMED_CLASSES = new Map([
  ["ALPHA", "a-zA-Z"],
  ["UPPER", "A-Z"],
  ["LOWER", "a-z"],
  ["DIGIT", "0-9"],
  ["ALNUM", "a-zA-Z0-9"],
  ["SPACE", " "],
  ["WHITESPACE", "\\s"],
]);

function similarMatcher(pattern: string, escapeMark?: string): Matcher {
  const wildcards: Readonly<Record<string, string>> = { "%": ".*", _: ".", $: "\\$", "\\": "\\\\" };
  let inClass = false;
  const source = Array.from(patternCharacters(pattern, escapeMark), ({ character, literal }) => {
    if (literal) return `\\Q${character}\\E`;
    if (character === "[" || character === "]") inClass = character === "[";
    return inClass && character !== "\\" ? character : (wildcards[character] ?? character);
  })
    .join("")
    .replace(/\[:(\w+):\]/g, (whole, name: string) => NAMED_CLASSES.get(name.toUpperCase()) ?? whole);
  const regex = javaRegex(`^(?:${source})$`, "s");
  return (text) => regex.test(text);
}

const matching =
  (matcherOf: (pattern: string, escapeMark?: string) => Matcher): Builder =>
  (call) => {
    const [text, pattern] = call.take("text", "text", "text?");
    const escapeMark = call.args[2]?.constant?.value as string | undefined;
    if (call.args[2] && characterCount(escapeMark ?? "") !== 1)
      reject(call.placeOf(2), "ESCAPE needs one character in quotes");
    const matcher = call.prepared(1, (source) => matcherOf(source, escapeMark));
    return strict(BOOLEAN, [text, pattern], (value: string, source: string) => matcher(source)(value));
  };

function regexpReplace(call: Call): Expression {
  const args = call.take("text", "text", "text");
  const regex = call.prepared(1, (source) => javaRegex(source, "g"));
  // As in Flink 1.19, `$1` in the replacement is plain text.
  return strict(TEXT, args, (text: string, source: string, by: string) => replaceAll(text, regex(source), by));
}

function textToMap(call: Call): Expression {
  const args = call.args.length === 1 ? call.take("text") : call.take("text", "text", "text");
  const [pairs, sides] = [call.prepared(1, (source) => javaRegex(source, "g")), call.prepared(2, javaRegex)];
  return strict(t.map(t.string(), t.string()), args, (text: string, between = ",", within = "=") => {
    const entries = splitAt(text, pairs(between)).map((pair): [string, string | null] => {
      const match = sides(within).exec(pair);
      return match ? [pair.slice(0, match.index), pair.slice(match.index + match[0].length)] : [pair, null];
    });
    return new Map(entries);
  });
}

/** As Java's `split`: groups add nothing, and empty pieces at the end are dropped. */
function splitAt(text: string, separator: RegExp): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (const match of text.matchAll(separator)) {
    pieces.push(text.slice(start, match.index));
    start = match.index + match[0].length;
  }
  pieces.push(text.slice(start));
  while (pieces.at(-1) === "") pieces.pop();
  return pieces;
}

export const patternFunctions: Functions = {
  LIKE: matching(likeMatcher),
  "SIMILAR TO": matching(similarMatcher),
  REGEXP: (call) => {
    const args = call.take("text", "text");
    const regex = call.prepared(1, javaRegex);
    return strict(BOOLEAN, args, (text: string, source: string) => regex(source).test(text));
  },
  REGEXP_EXTRACT: (call) => {
    const args = call.take("text", "text", "int?");
    const regex = call.prepared(1, javaRegex);
    return strict(
      t.string(),
      args,
      (text: string, source: string, group = 0) => regex(source).exec(text)?.[group] ?? null,
    );
  },
  REGEXP_REPLACE: regexpReplace,
  STR_TO_MAP: textToMap,
};
