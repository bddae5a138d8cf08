import type { Column, DataType, LookupRole, SourceRole, SourceTraits, StreamTraits, TimeZone } from "@rowtide/core";
import { convert, unifiedType } from "../expressions/convert.js";
import type { Expression } from "../expressions/expression.js";
import { reject } from "../problems.js";
import type { Bound } from "../session/connectors.js";
import type { Span } from "../syntax/ast.js";
import { concrete } from "../types/kinds.js";

export interface Scan extends Bound<SourceRole> {
  readonly traits: SourceTraits;
}

export interface LookupJoin {
  readonly kind: "join";
  readonly table: Bound<LookupRole>;
  readonly left: boolean;
  /** The property that the row found is put in. */
  readonly slot: string;
  readonly keys: readonly { readonly column: string; readonly value: Expression }[];
  /** What the keys leave of the ON clause. */
  readonly condition: Expression | undefined;
}

/** The branches of a UNION ALL share the object of a limit above it, and so its count. */
export type Stage =
  | { readonly kind: "filter"; readonly condition: Expression }
  | { readonly kind: "limit"; readonly count: number; readonly at: Span }
  | LookupJoin;

/**
 * One source's way through a query. Sub-selects and views leave no trace: every expression is over the source's own
 * row, so a row is rebuilt only once, at the end.
 */
export interface Branch {
  readonly scan: Scan;
  readonly stages: readonly Stage[];
  readonly outputs: readonly Expression[];
}

/** The result of a query: one branch, or more after a UNION ALL. Their outputs have the same types. */
export interface Relation {
  readonly names: readonly string[];
  readonly branches: readonly Branch[];
}

const typesOf = ({ branches }: Relation): DataType[] => (branches[0] as Branch).outputs.map(({ type }) => type);

export function relationOf(names: readonly string[], branches: readonly Branch[], at: Span, zone: TimeZone): Relation {
  if (branches.length === 1) return { names, branches };
  const types = names.map((name, index) => {
    const mixed = branches.map(({ outputs }) => (outputs[index] as Expression).type);
    return unifiedType(mixed, `the parts of this UNION ALL, in column ${name},`, () => at);
  });
  const aligned = (output: Expression, index: number): Expression => {
    const type = types[index] as DataType;
    return { ...convert(output, type, { zone }), type };
  };
  return { names, branches: branches.map((branch) => ({ ...branch, outputs: branch.outputs.map(aligned) })) };
}

/** The columns of a result that leaves the query. */
export function outputColumns(relation: Relation, at: Span): Column[] {
  if (relation.names.includes("__proto__")) reject(at, "a column cannot be named __proto__");
  return typesOf(relation).map((type, index) => ({ name: relation.names[index] as string, type: concrete(type) }));
}

export const isLimited = ({ stages }: Branch): boolean => stages.some(({ kind }) => kind === "limit");

/** What a sink gets from all these branches together. */
export function traitsOf(branches: readonly Branch[]): StreamTraits {
  const kinds = branches.map(({ scan }) => scan.traits.changelog);
  return {
    bounded: branches.every((branch) => branch.scan.traits.bounded || isLimited(branch)),
    changelog: (["upsert", "full"] as const).find((kind) => kinds.includes(kind)) ?? "insert-only",
  };
}
