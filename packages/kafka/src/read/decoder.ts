import {
  type AnySchema,
  type BadRow,
  blankRow,
  type Change,
  changeAt,
  inColumn,
  isRowtideError,
  type Row,
  RowtideError,
  type RunContext,
  rowNormalizer,
} from "@rowtide/core";
import { type Mapping, valueSchema } from "../mapping.js";
import { metadataReader } from "../metadata.js";
import type { Flavor, MessageSettings } from "../options.js";
import type { StoredMessage } from "../records/decode.js";
import type { Cursor } from "./cursor.js";
import type { MessageDecoder } from "./reader.js";

const VALUE_PREFIX = "value.";

/** Builds rows from a message's key, value and metadata. */
export function messageDecoder(
  schema: AnySchema,
  { key, valueColumns }: Mapping,
  { format, valueFieldsInclude }: MessageSettings,
  flavor: Flavor,
  context: RunContext,
): MessageDecoder {
  const upsert = flavor === "upsert";
  const formatKeys = Object.keys(format.metadata).map((name) => VALUE_PREFIX + name);
  const metadataColumns = schema.columns.filter(({ metadata }) => metadata);
  const ofFormat = metadataColumns.filter(({ metadata }) => formatKeys.includes(metadata?.key as string));
  const ofMessage = metadataColumns
    .filter((column) => !ofFormat.includes(column))
    .map((column) => ({ name: column.name, read: metadataReader(column, context.timeZone ?? "UTC", formatKeys) }));

  // An upsert's row is the one that its key names, so its value may leave those columns out.
  const inValue = valueColumns.map((column) =>
    upsert && key?.columns.includes(column) ? { ...column, type: { ...column.type, nullable: true } } : column,
  );
  const renamed = ofFormat.map((column) => ({
    ...column,
    metadata: { key: column.metadata?.key.slice(VALUE_PREFIX.length) as string, virtual: true },
  }));
  const decodeValue = format.decoder(valueSchema([...inValue, ...renamed], upsert ? [] : schema.primaryKey), context);
  const readKey = key && (upsert || valueFieldsInclude === "EXCEPT_KEY") ? keyReader(key, upsert, context) : undefined;
  const template = blankRow(schema.columns);

  function changesOf(message: StoredMessage, cursor: Cursor, bad: BadRow[]): Change[] {
    const { origin } = cursor;
    const { offset: position, value } = message;
    // A message may hold several rows, unless it is an upsert.
    const onBadRow = upsert ? undefined : (record: BadRow): void => void bad.push(record);
    const changes = decodeValue(value, { origin, position, key: message.key, onBadRow });
    if (!readKey && ofMessage.length === 0) return changes;
    if (changes.length === 0 && !upsert) return changes;
    const added = readKey?.(message.key) ?? {};
    for (const { name, read } of ofMessage) {
      try {
        added[name] = read(message, cursor);
      } catch (error) {
        throw inColumn(error, name);
      }
    }
    const whole = (row: Row | undefined): Row => ({ ...template, ...row, ...added });
    if (upsert && value === null) return [changeAt("delete", whole(undefined), undefined, origin, position)];
    if (changes.length === 0)
      throw new RowtideError("BAD_ROW", "the value holds no row, and is not a tombstone either");
    return changes.map(({ op, row, before }) =>
      changeAt(upsert ? "update" : op, whole(row), before && whole(before), origin, position),
    );
  }

  return (message, cursor, changes, bad) => {
    try {
      for (const change of changesOf(message, cursor, bad)) changes.push(change);
    } catch (error) {
      if (!isRowtideError(error)) throw error;
      const placed = error.with({ place: `${cursor.origin} ${message.offset}` });
      if (error.code !== "BAD_ROW") throw placed;
      bad.push({ row: Buffer.from(message.value ?? message.key ?? []).toString(), error: placed });
    }
  };
}

function keyReader(
  { format, schema, columns }: NonNullable<Mapping["key"]>,
  required: boolean,
  context: RunContext,
): (key: Uint8Array | null) => Row {
  const decode = format.decoder(schema, context);
  const absent = rowNormalizer(schema.columns);
  return (key) => {
    try {
      const [change, another] = decode(key);
      if (another) throw new RowtideError("BAD_ROW", "it holds several rows");
      if (!change && required) throw new RowtideError("BAD_ROW", "there is none, and upsert-kafka needs one");
      const found = change?.row ?? absent({});
      const row: Row = {};
      schema.columns.forEach(({ name }, index) => {
        row[columns[index]?.name as string] = found[name];
      });
      return row;
    } catch (error) {
      throw isRowtideError(error) ? error.with({}, `in the message's key: ${error.reason}`) : error;
    }
  };
}
