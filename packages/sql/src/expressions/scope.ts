import { reject, suggest } from "../problems.js";
import type { Name } from "../syntax/ast.js";
import type { Expression } from "./expression.js";

export interface NamedExpression {
  readonly name: string;
  readonly value: Expression;
}

/** A table, view or sub-select in a FROM clause. */
export interface ScopeEntry {
  /** The alias, or the table's catalog, database and name. */
  readonly path: readonly string[];
  readonly columns: readonly NamedExpression[];
}

export type Scope = readonly ScopeEntry[];

/** The entry that the names stand for, as in `t` or `db.t`. */
export const entryNamed = (scope: Scope, names: readonly Name[]): ScopeEntry | undefined =>
  scope.find(({ path }) => names.every(({ text }, index) => path.at(index - names.length) === text));

/** Finds the column at the start of a dotted name. What is left of the name are fields inside it. */
export function resolveColumn(scope: Scope, names: readonly [Name, ...Name[]]): { value: Expression; rest: Name[] } {
  const [first] = names;
  let qualified: { entry: ScopeEntry; name: Name } | undefined;
  for (let length = Math.min(3, names.length - 1); length > 0; length--) {
    const entry = entryNamed(scope, names.slice(0, length));
    if (!entry) continue;
    qualified = { entry, name: names[length] as Name };
    const value = columnIn([entry], qualified.name);
    if (value) return { value, rest: names.slice(length + 1) };
  }
  const value = columnIn(scope, first);
  if (value) return { value, rest: names.slice(1) };
  const { text, at } = qualified?.name ?? first;
  const known = (qualified ? [qualified.entry] : scope).flatMap(({ columns }) => columns.map(({ name }) => name));
  if (qualified || names.length === 1) reject(at, `unknown column ${text}`, suggest(text, known, "columns"));
  const tables = scope.flatMap(({ path }) => path.slice(-1));
  return reject(at, `unknown table or column ${text}`, suggest(text, [...tables, ...known], "names"));
}

function columnIn(scope: Scope, { text, at }: Name): Expression | undefined {
  const found = scope.flatMap(({ path, columns }) =>
    columns.filter(({ name }) => name === text).map(({ value }) => ({ path, value })),
  );
  if (found.length > 1) {
    const choices = found.map(({ path }) => [...path.slice(-1), text].join("."));
    reject(at, `column ${text} is ambiguous`, `Write ${choices.join(" or ")}.`);
  }
  return found[0]?.value;
}
