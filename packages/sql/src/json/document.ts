import { badRow } from "../expressions/expression.js";

/**
 * A parsed JSON text in which no number has lost a digit. Every string and key starts with `s`, and a number is a
 * string that starts with `n`. The marks also keep keys in their written order.
 */
export type Json = null | boolean | string | readonly Json[] | { readonly [key: string]: Json };

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Undefined if the text is not JSON. */
export function parseJson(text: string): Json | undefined {
  try {
    // Marking would turn some malformed texts into well-formed ones.
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? `"s${token.slice(1)}` : `"n${token}"`)),
  );
}

export function jsonText(value: Json): string {
  let marked: string;
  try {
    marked = JSON.stringify(value);
  } catch {
    // Reading has no limit on depth, but writing runs out of stack.
    return badRow("the JSON is nested beyond the limit of the call stack");
  }
  return marked.replace(STRING_OR_NUMBER, (token) => (token[1] === "s" ? `"${token.slice(2)}` : token.slice(2, -1)));
}

export const isContainer = (value: Json | undefined): value is Exclude<Json, null | boolean | string> =>
  typeof value === "object" && value !== null;

export const scalarText = (value: string | boolean): string =>
  typeof value === "string" ? value.slice(1) : String(value);

export const memberOf = (value: Json, key: string): Json | undefined =>
  isContainer(value) ? (value as Readonly<Record<string, Json>>)[`s${key}`] : undefined;
