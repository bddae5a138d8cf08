import { SyntaxError as GrammarError, parse } from "../../generated/parser.js";
import { scriptLimits } from "../limits.js";
import { type Finding, Rejection, refuse, reject } from "../problems.js";
import type { Fragment, Insert, Span, Statement } from "./ast.js";
import { hiddenSpans } from "./excerpt.js";
import { type Piece, splitStatements } from "./split.js";
import { explainSyntaxError } from "./syntax-error.js";
import { isCallable, isReserved, isStateful } from "./words.js";

export interface ParsedScript {
  readonly statements: readonly Statement[];
  readonly findings: readonly Finding[];
}

export function parseScript(script: string): ParsedScript {
  const findings: Finding[] = [];
  const fragments: Fragment[] = [];
  let spans: Span[] | undefined;
  const hidden = (): Span[] => (spans ??= hiddenSpans(script));
  try {
    for (const piece of splitStatements(script)) {
      fragments.push(parseOrReport(piece, findings, hidden));
      if (findings.length >= scriptLimits.problems) break;
    }
  } catch (error) {
    if (!(error instanceof Rejection)) throw error;
    findings.push(...error.findings);
  }
  return { statements: gatherSets(fragments, findings), findings };
}

const DECLARED_NAME =
  /^\s*\w+\s+(?:\w+\s+)?(?:TABLE|VIEW|CATALOG)\s+(?:IF\s+NOT\s+EXISTS\s+)?(?:[^\s(.]+\.)*`?([^\s(`]+)/i;

function parseOrReport(piece: Piece, findings: Finding[], hidden: () => readonly Span[]): Fragment {
  try {
    return parse(piece.text, grammarHelpers(piece)) as Fragment;
  } catch (error) {
    if (error instanceof GrammarError) findings.push(explainSyntaxError(error, piece, hidden()));
    else if (error instanceof Rejection) findings.push(...error.findings);
    else throw error;
    const at = { start: piece.start, end: piece.start + piece.text.length };
    const opening = piece.text.trimStart().slice(0, 1000);
    if (/^(EXECUTE\s+)?STATEMENT\s+SET\b/i.test(opening)) return { kind: "beginSet", first: null, at };
    return { kind: "broken", creates: DECLARED_NAME.exec(opening)?.[1], at };
  }
}

/** What the grammar's actions know as `options`. */
function grammarHelpers({ start, text }: Piece): Record<string, unknown> {
  return {
    isCallable,
    isReserved,
    isStateful,
    refuse,
    needsState: "It needs state, and rowtide runs only the stateless part of Flink SQL.",
    lookupHint: "It needs state. A lookup join does not: [LEFT] JOIN d FOR SYSTEM_TIME AS OF x.proctime ON …",
    span(range: Span): Span {
      let { start: from, end: to } = range;
      while (to > from && text.charCodeAt(to - 1) <= 32) to--;
      while (from < to && text.charCodeAt(from) <= 32) from++;
      return { start: start + from, end: start + to };
    },
    checkDepth(depth: number, offset: number): void {
      if (depth <= scriptLimits.nesting) return;
      reject(
        { start: start + offset, end: start + offset + 1 },
        `this is nested more than ${scriptLimits.nesting} deep`,
      );
    },
    unescape(literal: string, mark: string): string {
      const quoted = mark.replace(/\W/g, "\\$&");
      const escapes = new RegExp(`${quoted}(?:([\\da-f]{4})|\\+((?:0[\\da-f]|10)[\\da-f]{4})|${quoted})`, "gi");
      return literal.replace(escapes, (_, short?: string, long?: string) => {
        const digits = short ?? long;
        return digits === undefined ? mark : String.fromCodePoint(Number.parseInt(digits, 16));
      });
    },
  };
}

function gatherSets(fragments: readonly Fragment[], findings: Finding[]): Statement[] {
  const statements: Statement[] = [];
  const report = (at: Span, message: string): number => findings.push({ at, message, code: "INVALID_SQL" });
  let open: { readonly at: Span; readonly inserts: Insert[] } | undefined;
  for (const fragment of fragments) {
    if (fragment.kind === "endSet") {
      if (!open) report(fragment.at, "this END closes no statement set");
      open = undefined;
    } else if (open) {
      if (fragment.kind === "insert") open.inserts.push(fragment);
      else if (fragment.kind !== "broken")
        report(fragment.at, "a statement set holds only INSERT statements, up to its END");
    } else if (fragment.kind === "beginSet") {
      open = { at: fragment.at, inserts: fragment.first ? [fragment.first] : [] };
      statements.push({ kind: "statementSet", ...open });
    } else {
      statements.push(fragment);
    }
  }
  if (open) report(open.at, "this statement set has no END");
  return statements;
}
