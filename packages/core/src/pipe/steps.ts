import { type BadRow, type Change, deriveChange, placeOf } from "../change.js";
import { isRowtideError } from "../errors.js";

/** Turns one batch of changes into the next. `pipe` counts what a step drops or adds from the sizes of the two. */
export interface Step<In, Out> {
  /** A change that fails is left out and put in `bad`. */
  readonly apply: (
    changes: readonly Change<In>[],
    bad: BadRow[],
  ) => readonly Change<Out>[] | Promise<readonly Change<Out>[]>;
  /** True once it will pass nothing more. */
  readonly exhausted?: boolean;
  /** Called when the pipe ends. */
  readonly close?: () => Promise<void>;
}

/** Sets a change aside if its error is a bad row, and throws any other error. */
export function setAside(change: Change<unknown>, error: unknown, bad: BadRow[]): void {
  if (!isRowtideError(error, "BAD_ROW")) throw error;
  bad.push({ row: change.row, error: error.with({ place: error.place ?? placeOf(change) }) });
}

function eachChange<In, Out>(convert: (change: Change<In>) => Change<Out> | undefined): Step<In, Out> {
  return {
    apply(changes, bad) {
      const result: Change<Out>[] = [];
      for (const change of changes) {
        try {
          const converted = convert(change);
          if (converted) result.push(converted);
        } catch (error) {
          setAside(change, error, bad);
        }
      }
      return result;
    },
  };
}

export interface MapOptions<In, Out> {
  /** Used in place of the main function for a delete that carries only its key. */
  readonly key?: (key: In) => Partial<Out>;
}

/** Converts every row, old rows included. Throw a BAD_ROW error to treat one as dirty. */
export function map<In, Out>(convert: (row: In) => Out, options: MapOptions<In, Out> = {}): Step<In, Out> {
  const { key: convertKey = convert } = options;
  return eachChange((change) => {
    const before = change.before === undefined ? undefined : convert(change.before);
    if (change.op !== "delete") return deriveChange(change, change.op, convert(change.row), before);
    return deriveChange<Out>(change, "delete", before ?? (convertKey(change.row) as Out), before);
  });
}

/**
 * Keeps the rows that pass. A row updated out of the filter becomes a delete, and one updated into it an insert.
 * A delete that carries only its key always passes, since the row may have passed earlier.
 */
export function filter<R>(passes: (row: R) => boolean): Step<R, R> {
  return eachChange((change) => {
    const { before } = change;
    if (change.op === "insert") return passes(change.row) ? change : undefined;
    const passedBefore = before === undefined || passes(before);
    if (change.op === "delete") return passedBefore ? change : undefined;
    if (passes(change.row)) return passedBefore ? change : deriveChange(change, "insert", change.row);
    return passedBefore ? deriveChange(change, "delete", before ?? change.row, before) : undefined;
  });
}

/** Passes the first `count` changes. A source is left unread once all its routes are exhausted. */
export function limit<R>(count: number): Step<R, R> {
  let left = count;
  return {
    apply(changes) {
      const passed = changes.slice(0, left);
      left -= passed.length;
      return passed;
    },
    get exhausted() {
      return left === 0;
    },
  };
}
