import {
  type AnySchema,
  Bytes,
  type CellEdit,
  type Change,
  cellColumn,
  deleteCell,
  type Field,
  invalidOption,
  type Logger,
  putCell,
  type Row,
  type RowMutation,
  RowtideError,
  rowNormalizer,
  showValue,
  sizeOfMutation,
} from "@rowtide/core";
import { columnFor, type Layout } from "../layout.js";
import type { SinkSettings } from "../options.js";

/** What a sink buffers for a change. */
export interface Entry extends RowMutation {
  readonly size: number;
  /** Of the latest change. */
  readonly isDelete: boolean;
  /** With `origin` and `position`, what names the change if the server refuses it. */
  readonly row: Row;
  readonly origin: string | undefined;
  readonly position: number;
  /** The changes that were folded into this one, in order. */
  readonly parts: Entry[] | undefined;
}

type EditsOf = (row: Row, isDelete: boolean) => CellEdit[];

const EMPTY = new Uint8Array(0);

function declaredEdits(schema: AnySchema, layout: Layout, settings: SinkSettings): EditsOf {
  const { ignoreNullWhenUpdate, excludeUpdateColumns = [] } = settings;
  const excluded = excludeUpdateColumns.map((name) => columnFor(schema, "excludeUpdateColumns", name).name);
  const written = layout.stored.filter(({ name }) => !excluded.includes(name));
  if (written.length === 0)
    throw invalidOption("excludeUpdateColumns", "'excludeUpdateColumns' leaves no column to write");
  return (row, isDelete) => {
    const rowVersion = layout.version?.of(row);
    const edits: CellEdit[] = [];
    for (const { name, cell, codec, version } of written) {
      const value = row[name];
      if (value === null && ignoreNullWhenUpdate && !isDelete) continue;
      const timestamp = rowVersion ?? version?.of(row);
      if (isDelete) edits.push(deleteCell(cell, timestamp));
      else
        edits.push(
          value === null ? putCell(cell, Bytes.raw, EMPTY, timestamp) : putCell(cell, codec, value, timestamp),
        );
    }
    return edits;
  };
}

function dynamicEdits(family: string, names: NonNullable<Layout["dynamic"]>): EditsOf {
  const text = (row: Row, column: string, role: string): string => {
    if (row[column] !== null) return row[column] as string;
    throw new RowtideError("BAD_ROW", `with 'dynamicColumnSink' this is the ${role}, which cannot be null`, {
      column,
      value: null,
    });
  };
  return (row, isDelete) => {
    const cell = cellColumn(family, text(row, names.qualifier, isDelete ? "qualifier to delete" : "qualifier"));
    return [isDelete ? deleteCell(cell) : putCell(cell, Bytes.string, text(row, names.value, "value"))];
  };
}

/** A delete may carry only its key, so the other columns that it reads are nullable there. */
function columnsOfDelete({ columns, key, version, stored, dynamic }: Layout): Field[] {
  const read = [dynamic?.qualifier, version?.name, ...stored.map((column) => column.version?.name)];
  const others = columns.filter(({ name }) => read.includes(name) && !key.parts.some((part) => part.name === name));
  return [...key.parts, ...others.map(({ name, type }) => ({ name, type: { ...type, nullable: true } }))];
}

/** The function that it gives throws BAD_ROW, and gives undefined for a row with nothing to write. */
export function rowEncoder(
  schema: AnySchema,
  layout: Layout,
  settings: SinkSettings,
  logger: Logger,
): (change: Change<Row>) => Entry | undefined {
  const editsOf = layout.dynamic
    ? dynamicEdits(layout.family, layout.dynamic)
    : declaredEdits(schema, layout, settings);
  const normalizeRow = rowNormalizer(layout.columns);
  const normalizeDelete = rowNormalizer(columnsOfDelete(layout));
  let watchesKeys = layout.key.canCollide;
  return ({ op, row: given, origin, position }) => {
    const isDelete = op === "delete";
    const row = isDelete ? normalizeDelete(given) : normalizeRow(given);
    const key = layout.key.encode(row);
    if (key === "") throw new RowtideError("BAD_ROW", "the row key is empty", { column: layout.key.parts[0]?.name });
    if (watchesKeys && !layout.key.isUnambiguous(row)) {
      watchesKeys = false;
      const shown = layout.key.parts.map(({ name }) => showValue(row[name])).join(", ");
      logger.warn(
        `the key (${shown}) has the same row key as another could; choose a 'rowkeyDelimiter' that no key holds`,
      );
    }
    const edits = editsOf(row, isDelete);
    if (edits.length === 0) return undefined;
    return { key, edits, size: sizeOfMutation({ key, edits }), isDelete, row, origin, position, parts: undefined };
  };
}
