import { reject } from "../problems.js";

export interface Piece {
  readonly start: number;
  /** Comments are replaced by as many spaces, so that offsets still hold. */
  readonly text: string;
}

const QUOTE_NAMES: Readonly<Record<string, string>> = { "'": "string", "`": "name in backticks" };

/** Cuts a script at its semicolons, so that a mistake in one statement does not hide those in the next. */
export function* splitStatements(script: string): Generator<Piece> {
  const landmark = /['`;]|--[^\r\n]*|\/\/[^\r\n]*|\/\*(?!\+\s*OPTIONS\b)/gi;
  let start = 0;
  let text = "";
  const copyUpTo = (offset: number): void => {
    text += script.slice(start + text.length, offset);
  };
  for (let match = landmark.exec(script); match; match = landmark.exec(script)) {
    const { index, 0: found } = match;
    if (found === ";") {
      copyUpTo(index);
      if (text.trim() !== "") yield { start, text };
      start = index + 1;
      text = "";
    } else if (found in QUOTE_NAMES) {
      landmark.lastIndex = endOf(script, index, found, found, QUOTE_NAMES[found] as string);
    } else {
      if (found === "/*") landmark.lastIndex = endOf(script, index, found, "*/", "comment");
      copyUpTo(index);
      text += " ".repeat(landmark.lastIndex - index);
    }
  }
  copyUpTo(script.length);
  if (text.trim() !== "") yield { start, text };
}

function endOf(script: string, start: number, opener: string, closer: string, what: string): number {
  const found = script.indexOf(closer, start + opener.length);
  if (found >= 0) return found + closer.length;
  const hint =
    opener === "'" ? "A quote inside a string is written twice. The slip may be in an earlier string." : undefined;
  return reject({ start, end: start + opener.length }, `this ${what} is never closed with ${closer}`, hint);
}
