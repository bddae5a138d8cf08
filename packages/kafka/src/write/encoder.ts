import {
  type AnySchema,
  type Change,
  type Column,
  columnsNamed,
  identityOf,
  insert,
  isRecord,
  type Row,
  RowtideError,
  type RunContext,
  rowNormalizer,
  showValue,
} from "@rowtide/core";
import { type Mapping, valueSchema } from "../mapping.js";
import { metadataWriter } from "../metadata.js";
import type { Flavor, SinkSettings } from "../options.js";
import { sizeOfMessage } from "../records/encode.js";
import { At } from "../records/layout.js";
import { hashOfKey } from "./partitioner.js";
import type { Outgoing } from "./producer.js";

export interface Entry extends Outgoing, Pick<Change, "origin" | "position"> {
  readonly size: number;
}

export interface MessageEncoder {
  /** The columns that choose the partition. */
  readonly routing: readonly Column[];
  /** Whether messages with the same slot must keep their order. */
  readonly ordered: boolean;
  encode(change: Change): Entry;
}

export function messageEncoder(
  schema: AnySchema,
  { key, valueColumns }: Mapping,
  settings: SinkSettings,
  flavor: Flavor,
  context: RunContext,
): MessageEncoder {
  const { format, maxRequestSize, partitioner } = settings;
  const appendsOnly = flavor === "plain" && format.changelog === "insert-only";
  const value = format.encoder(valueSchema(valueColumns, schema.primaryKey));
  const encodeKey = key && keyEncoder(key);
  const metadata = metadataWriter(schema.columns, context.timeZone ?? "UTC");
  const routing = key?.columns ?? (appendsOnly ? [] : columnsNamed(schema, schema.primaryKey));
  const ordered = key !== undefined || !appendsOnly || partitioner === "fixed";

  const routingOf = rowNormalizer(routing);
  let turn = 0;
  function slotOf(keyBytes: Buffer | null, row: Row): number | undefined {
    if (partitioner === "fixed") return context.shard?.index ?? 0;
    if (keyBytes) return hashOfKey(keyBytes);
    // Without a key, a row's changes would be spread over partitions and lose their order.
    if (!appendsOnly) return routing.length > 0 ? hashOfKey(Buffer.from(identityOf(routingOf(row)))) : 0;
    return partitioner === "round-robin" ? turn++ : undefined;
  }

  function encode(change: Change): Entry {
    const { op, row, origin, position } = change;
    if (!isRecord(row)) throw new RowtideError("BAD_ROW", `a row must be an object, not ${showValue(row)}`);
    if (appendsOnly && op !== "insert") throw new RowtideError("BAD_ROW", cannotCarry(settings));
    const keyBytes = encodeKey?.(row) ?? null;
    const entry = {
      key: keyBytes,
      value: flavor === "upsert" && op === "delete" ? null : Buffer.from(value.encode(change)),
      headers: metadata.headers(row),
      timestamp: metadata.timestamp(row) ?? Date.now(),
      slot: slotOf(keyBytes, row),
      size: 0,
      origin,
      position,
    };
    entry.size = sizeOfMessage(entry);
    if (entry.size + At.records <= maxRequestSize) return entry;
    const reason = `its message takes ${entry.size} bytes, and 'properties.max.request.size' is ${maxRequestSize}`;
    throw new RowtideError("BAD_ROW", reason);
  }

  return { routing, ordered, encode };
}

export const cannotCarry = ({ format }: SinkSettings): string =>
  `${format.name} messages cannot carry an update or a delete; use upsert-kafka, or a format such as debezium-json`;

function keyEncoder({ format, schema, columns }: NonNullable<Mapping["key"]>): (row: Row) => Buffer {
  const encoder = format.encoder(schema);
  const names = schema.columns.map(({ name }, index) => [name, columns[index]?.name as string] as const);
  const prefixed = names.some(([inKey, inTable]) => inKey !== inTable);
  return (row) => {
    const renamed = prefixed ? Object.fromEntries(names.map(([inKey, inTable]) => [inKey, row[inTable]])) : row;
    return Buffer.from(encoder.encode(insert(renamed)));
  };
}
