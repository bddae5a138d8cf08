import { type Change, deriveChange } from "../change.js";
import { rowNormalizer } from "../schema/normalize.js";
import { checkRecord } from "../schema/rows.js";
import type { Row } from "../schema/table.js";
import type { Field } from "../schema/types.js";
import { identityOf } from "../schema/values.js";
import type { SinkDriver } from "./sink.js";

type Encoded<Entry> = Entry | readonly Entry[] | undefined;

/** All entries of a change, with a key change split in two. Both halves are encoded before either is buffered. */
export function changeEncoder<R, Entry>(driver: SinkDriver<R, Entry>): (change: Change<R>) => Encoded<Entry> {
  const { keyColumns = [] } = driver;
  const changesKey = keyColumns.length > 0 ? keyChangeTest(keyColumns) : undefined;
  const listOf = (encoded: Encoded<Entry>): readonly Entry[] =>
    encoded === undefined ? [] : Array.isArray(encoded) ? encoded : [encoded as Entry];
  return (change) => {
    if (changesKey) checkRecord(change.row);
    if (driver.ignores?.(change)) return undefined;
    const { before } = change;
    if (change.op !== "update" || !before || !changesKey?.(before as Row, change.row as Row))
      return driver.encode(change);
    return [
      ...listOf(driver.encode(deriveChange(change, "delete", before, before))),
      ...listOf(driver.encode(deriveChange(change, "update", change.row))),
    ];
  };
}

function keyChangeTest(keyColumns: readonly Field[]): (before: Row, after: Row) => boolean {
  const keyOf = rowNormalizer(keyColumns);
  return (before, after) => {
    if (keyColumns.every(({ name }) => before[name] === after[name])) return false;
    // An old row without a whole key names no stored row.
    if (keyColumns.some(({ name }) => before[name] === null || before[name] === undefined)) return false;
    return identityOf(keyOf(before)) !== identityOf(keyOf(after));
  };
}
