/** Each is far above what a job needs, and turns damaged or generated input into a quick refusal. */
export const scriptLimits = {
  /** Characters in a script. */
  scriptLength: 16 * 1024 * 1024,
  /** Brackets, calls, types, sub-selects and views inside one another. */
  nesting: 100,
  /** Operators between a result and the columns that it is made from, counted through views. */
  expressionDepth: 500,
  /** Fields in one value, with those of the rows inside it. */
  fields: 10_000,
  /** Reads of a table or of VALUES in one statement, once views are expanded. */
  inputs: 1000,
  /** Characters in a text that an expression makes by joining, padding, repeating or replacing. */
  textLength: 64 * 1024 * 1024,
  /** Problems reported for one script. */
  problems: 100,
} as const;
