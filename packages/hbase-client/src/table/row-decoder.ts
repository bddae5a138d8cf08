import { cellCodec, inColumn, isRowtideError, type Row, RowtideError, typeName } from "@rowtide/core";
import type { CellCursor } from "../codec/cell-cursor.js";
import { ColumnFinder, holdsBytes } from "../codec/wanted-columns.js";
import { showKey } from "../routing/region.js";
import type { Family, Qualifier, TableLayout } from "./layout.js";

/** Reads the row whose cells come next, and leaves the cursor behind them. A row that does not fit gives its error. */
export type RowDecoder = (cursor: CellCursor, cellCount: number) => Row | RowtideError;

interface Slot extends Qualifier {
  readonly familyName: string;
  readonly familyIndex: number;
}

const nullsFor = (fields: readonly { name: string }[]): Row =>
  Object.fromEntries(fields.map(({ name }) => [name, null]));

/** Families that are not in `families` are null in the rows, and their cells are not looked at. */
export function rowDecoder(
  layout: TableLayout,
  table: string,
  families: readonly Family[] = layout.families,
): RowDecoder {
  const { keyColumn, keyCodec, timestampColumn } = layout;
  const emptyRow = nullsFor(layout.schema.columns);
  const emptyFamilies = families.map(({ name, qualifiers }) => ({ name, values: nullsFor(qualifiers) }));
  const slots = families.flatMap(({ name: familyName, qualifiers }, familyIndex) =>
    qualifiers.map((qualifier): Slot => ({ ...qualifier, familyName, familyIndex })),
  );
  const finder = new ColumnFinder(slots);
  const requiredSlots = slots.filter(({ nullBytes }) => !nullBytes);
  const timestampCodec = timestampColumn && cellCodec(timestampColumn.type);
  const familyValues: Row[] = [];

  function readRow(cursor: CellCursor, cellCount: number): Row {
    const { block } = cursor;
    const row = { ...emptyRow };
    for (let index = 0; index < emptyFamilies.length; index++) {
      const { name, values } = emptyFamilies[index] as (typeof emptyFamilies)[number];
      familyValues[index] = { ...values };
      row[name] = familyValues[index];
    }
    let slot: Slot | undefined;
    let newestAt = -1;
    try {
      for (let index = 0; index < cellCount; index++) {
        cursor.next();
        const { valueStart, valueEnd, qualifierEnd } = cursor;
        if (timestampCodec && (newestAt < 0 || cursor.timestamp > block.readBigInt64BE(newestAt)))
          newestAt = qualifierEnd;
        slot = finder.find(cursor);
        if (!slot || (slot.nullBytes && holdsBytes(block, valueStart, valueEnd, slot.nullBytes))) continue;
        (familyValues[slot.familyIndex] as Row)[slot.name] = slot.codec.read(block, valueStart, valueEnd);
      }
      for (slot of requiredSlots) {
        if (familyValues[slot.familyIndex]?.[slot.name] !== null) continue;
        throw new RowtideError("BAD_ROW", `the cell is missing, but the field is ${typeName(slot.type)}`);
      }
    } catch (error) {
      throw inColumn(error, `${slot?.familyName}.${slot?.name}`);
    }
    let column = keyColumn.name;
    try {
      row[column] = keyCodec.read(block, cursor.rowStart, cursor.rowEnd);
      if (timestampColumn) {
        column = timestampColumn.name;
        row[column] = timestampCodec?.read(block, newestAt, newestAt + 8);
      }
    } catch (error) {
      throw inColumn(error, column);
    }
    return row;
  }

  return (cursor, cellCount) => {
    const start = cursor.offset;
    try {
      return readRow(cursor, cellCount);
    } catch (error) {
      if (!isRowtideError(error, "BAD_ROW")) throw error;
      cursor.offset = start;
      cursor.skip(cellCount);
      return error.with({ table, place: `row key ${showKey(cursor.row)}` });
    }
  };
}
