import { type ByteString, type CellEdit, fromByteString, type RowMutation } from "@rowtide/core";
import { quoteValue } from "@rowtide/obkv-client";

/** As hex this doubles, and stays far below the default `max_allowed_packet` of 16 MiB. */
const STATEMENT_BYTES = 2 ** 20;
const PUTS_A_STATEMENT = 1000;
/** Few enough that the server still plans a range for each, and no scan. */
const DELETES_A_STATEMENT = 200;

export const quoteBytes = (bytes: ByteString): string => quoteValue(fromByteString(bytes));

/** Gives the text of each cell, in groups that fit a statement. A group ends between rows, so a row is stored whole. */
function* inGroups(
  rows: readonly RowMutation[],
  most: number,
  textOf: (key: string, edit: CellEdit) => string,
): Generator<string[]> {
  let cells: string[] = [];
  let bytes = 0;
  for (const { key, edits } of rows) {
    const quoted = quoteBytes(key);
    for (const edit of edits) {
      cells.push(textOf(quoted, edit));
      bytes += key.length + edit.size;
      // Only a row of several megabytes is split.
      if (bytes < 4 * STATEMENT_BYTES) continue;
      yield cells;
      [cells, bytes] = [[], 0];
    }
    if (cells.length < most && bytes < STATEMENT_BYTES) continue;
    yield cells;
    [cells, bytes] = [[], 0];
  }
  if (cells.length > 0) yield cells;
}

/** The VALUES lists for these puts. T is minus the version; `now` is the version of a cell that has none. */
export function* valueLists(rows: readonly RowMutation[], now: bigint): Generator<string> {
  const qualifiers = new Map<Buffer, string>();
  const currentT = String(-now);
  let scratch = Buffer.allocUnsafe(1024);
  const textOf = (key: string, { column: { qualifier }, codec, value, size, timestamp }: CellEdit): string => {
    const quoted = qualifiers.get(qualifier) ?? quoteValue(qualifier);
    qualifiers.set(qualifier, quoted);
    if (size > scratch.length) scratch = Buffer.allocUnsafe(size);
    const hex = scratch.toString("hex", 0, codec.write(value, scratch, 0));
    return `(${key},${quoted},${timestamp === undefined ? currentT : -timestamp},X'${hex}')`;
  };
  for (const cells of inGroups(rows, PUTS_A_STATEMENT, textOf)) yield cells.join(",");
}

/** The WHERE conditions for these deletes. */
export function* deleteConditions(rows: readonly RowMutation[]): Generator<string> {
  const textOf = (key: string, { column, timestamp }: CellEdit): string =>
    `(K = ${key} AND Q = ${quoteValue(column.qualifier)}${timestamp === undefined ? "" : ` AND T >= ${-timestamp}`})`;
  for (const cells of inGroups(rows, DELETES_A_STATEMENT, textOf)) yield cells.join(" OR ");
}
