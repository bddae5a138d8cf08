import { messageOf, showValue } from "@rowtide/core";
import { badRow } from "../expressions/expression.js";

const POSIX_CLASSES: Readonly<Record<string, string>> = {
  Alpha: "a-zA-Z",
  Digit: "0-9",
  Alnum: "a-zA-Z0-9",
  Lower: "a-z",
  Upper: "A-Z",
  XDigit: "0-9a-fA-F",
  Punct: "!-\\/:-@\\[-`\\{-~",
  Space: " \\t-\\r",
  Blank: " \\t",
  Cntrl: "\\x00-\\x1f\\x7f",
  Graph: "!-~",
  Print: " -~",
  ASCII: "\\x00-\\x7f",
};
const ANCHORS: Readonly<Record<string, string>> = { "\\A": "(?<![^])", "\\z": "(?![^])", "\\Z": "(?=\\n?(?![^]))" };
const TOKEN = /\\Q.*?(?:\\E|$)|\\[pPx]\{\w+\}|\\.|\{\d+(?:,\d*)?\}|&&|./gsu;

/** Text that a regular expression with the `u` flag takes literally, inside a class or outside. */
export const quoteRegex = (text: string): string =>
  text.replace(/[^\p{L}\p{N}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);

/** Reads a pattern in Java's syntax. What JavaScript has no equal of is an error, never another meaning. */
export function javaRegex(pattern: string, flags = ""): RegExp {
  const refuse = (why: string): never => badRow(`${showValue(pattern)} is not a usable regular expression: ${why}`);
  const [prefix = "", inline = ""] = /^\(\?([imsu]+)\)/.exec(pattern) ?? [];
  let inClass = false;
  let previous = "";
  const source = pattern.slice(prefix.length).replace(TOKEN, (token) => {
    const wasInClass = inClass;
    const afterShorthand = /^\\[wdsWDSpP]/.test(previous);
    previous = token;
    if (inClass && (token === "[" || token === "&&")) refuse("classes inside classes are not supported");
    if (token === "[" || token === "]") inClass = token === "[";
    if (token === "}" || (token === "]" && !wasInClass) || (token === "-" && inClass && afterShorthand))
      return quoteRegex(token);
    return token.startsWith("\\") ? translateEscape(token, inClass) : token;
  });
  try {
    return new RegExp(source, [...new Set(`u${flags}${inline}`)].join(""));
  } catch (error) {
    return refuse(messageOf(error).replace(/^.*: /s, "").toLowerCase());
  }
}

function translateEscape(token: string, inClass: boolean): string {
  if (token.startsWith("\\Q")) return quoteRegex(token.slice(2).replace(/\\E$/, ""));
  if (token.startsWith("\\x{")) return `\\u${token.slice(2)}`;
  if (!/^\\[a-z\d]/i.test(token)) return quoteRegex(token.slice(1));
  // Java's \s is ASCII only.
  const name = /^\\s$/i.test(token) ? "Space" : token.slice(3, -1);
  const negated = /^\\[PS]/.test(token);
  const members = Object.hasOwn(POSIX_CLASSES, name) ? POSIX_CLASSES[name] : undefined;
  if (members && !(inClass && negated)) return inClass ? members : `[${negated ? "^" : ""}${members}]`;
  return ANCHORS[token] ?? token.replace(/\{Is(\w{3,})\}/, "{Script=$1}").replace("{Is", "{");
}
