import { ByteWriter } from "./byte-writer.js";

/** A number is an i32 or an enum, and a bigint an i64. */
type Value = number | bigint | string | Struct | readonly Value[];

/** Values by field id. Ids must ascend in steps of at most 15, as in all of Parquet's structures. */
export interface Struct {
  readonly [id: number]: Value | undefined;
}

const TYPE_IDS = { number: 5, bigint: 6, string: 8, list: 9, struct: 12 };

/** Thrift's compact protocol, as far as Parquet's page headers and footer need it. */
export function encodeThrift(struct: Struct): Buffer {
  const out = new ByteWriter();
  writeValue(out, struct);
  return out.take();
}

function typeId(value: Value | undefined): number {
  if (Array.isArray(value)) return TYPE_IDS.list;
  const type = typeof value;
  return type === "number" || type === "bigint" || type === "string" ? TYPE_IDS[type] : TYPE_IDS.struct;
}

function writeValue(out: ByteWriter, value: Value): void {
  if (typeof value === "number" || typeof value === "bigint") {
    // Zigzag, for numbers that are never negative.
    out.varint(Number(value) * 2);
  } else if (typeof value === "string") {
    out.varint(Buffer.byteLength(value));
    out.raw(Buffer.from(value));
  } else if (Array.isArray(value)) {
    out.byte((Math.min(value.length, 15) << 4) | typeId(value[0]));
    if (value.length >= 15) out.varint(value.length);
    for (const item of value) writeValue(out, item);
  } else {
    let previous = 0;
    for (const [id, field] of Object.entries(value)) {
      if (field === undefined) continue;
      out.byte(((Number(id) - previous) << 4) | typeId(field));
      writeValue(out, field);
      previous = Number(id);
    }
    out.byte(0);
  }
}
