/** Beyond this, a function is too long for V8 to optimise. */
const MOST_STEPS = 256;

let made = 0;
let isAllowed = true;

/**
 * Makes a function of its own for one list of columns. V8 learns a property or a call by its place in the code, so one
 * loop for all columns of all tables must look each up every time, which costs more than most values do.
 *
 * `source` is the body of a function that gets `scope` as its parameters. It must be made from indexes alone: names and
 * values reach it only through `scope`. It gives undefined where code cannot be made, and the caller then uses a loop.
 */
export function unrolled<F>(steps: number, scope: Readonly<Record<string, unknown>>, source: string): F | undefined {
  if (!isAllowed || steps > MOST_STEPS) return undefined;
  try {
    // Equal texts would share what V8 learns.
    return new Function(...Object.keys(scope), `"use strict"; /* ${made++} */ ${source}`)(...Object.values(scope));
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    isAllowed = false;
    return undefined;
  }
}
