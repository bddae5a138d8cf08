import { RowtideError } from "../errors.js";
import { fitsPrecision, formatDecimal, rescale, smallUnscaledOf, unscaledOf } from "../schema/decimal.js";
import { badValue, valueNormalizer } from "../schema/normalize.js";
import {
  type EpochTime,
  fitsFraction,
  formatDate,
  formatTime,
  formatTimestamp,
  fromEpochMillis,
  parseDate,
  parseTime,
  parseTimestamp,
  toEpochMillis,
} from "../schema/temporal.js";
import { type DataType, MAX_LENGTH, shapeName } from "../schema/types.js";
import { type ByteCodec, Bytes, longAsNumber } from "./bytes.js";

const MILLIS_A_DAY = 86_400_000;
/** A stored scale beyond this is damage, and rescaling by it would take real time. */
const MAX_STORED_SCALE = 1000;

/**
 * How the Flink connectors store a normalised, non-null value of this type in a cell or row key.
 * Times are whole milliseconds, rounded down. Nulls are the connector's business.
 */
export function cellCodec(type: DataType): ByteCodec<unknown> {
  const refuse = (stored: unknown, why: string): never => {
    throw badValue(type, stored, why);
  };
  switch (type.kind) {
    case "boolean":
    case "int":
    case "float":
    case "double":
      return Bytes[type.kind];
    case "tinyint":
      return Bytes.byte;
    case "smallint":
      return Bytes.short;
    case "bigint":
      return Bytes.long;
    case "intervalYearMonth":
      return Bytes.int;
    case "char":
    case "varchar":
      return type.length === MAX_LENGTH ? Bytes.string : checkedOnRead(Bytes.string, type);
    case "binary":
    case "varbinary":
      return type.length === MAX_LENGTH ? Bytes.raw : checkedOnRead(Bytes.raw, type);
    case "decimal":
      return decimalCodec(type);
    case "date":
      return storedAs(
        Bytes.int,
        (text: string) => parseDate(text) as number,
        (days) => formatDate(days) ?? refuse(days, "that many days is outside the years 0000 to 9999"),
        4,
      );
    case "time":
      return storedAs(
        Bytes.int,
        (text: string) => Math.floor((parseTime(text) as number) / 1_000_000),
        (millis) => {
          if (millis < 0 || millis >= MILLIS_A_DAY) refuse(millis, "that many milliseconds is not a time of day");
          const nanos = millis * 1_000_000;
          if (!fitsFraction(nanos, type.precision)) refuse(formatTime(nanos, 3), "it has more fraction digits");
          return formatTime(nanos, type.precision);
        },
        4,
      );
    case "timestamp":
    case "timestampLtz":
      return storedAs(
        longAsNumber,
        (text: string) => toEpochMillis(parseTimestamp(text) as EpochTime),
        (millis) => {
          const time = fromEpochMillis(millis);
          const text =
            formatTimestamp(time, type.precision) ??
            refuse(millis, "that many milliseconds is outside the years 0000 to 9999");
          if (!fitsFraction(time.nanos, type.precision))
            refuse(formatTimestamp(time, 3), "it has more fraction digits");
          return type.kind === "timestamp" ? text : `${text}Z`;
        },
        8,
      );
    case "intervalDayTime":
      return storedAs(
        Bytes.long,
        (millis: number) => BigInt(millis),
        (millis) => (Number.isSafeInteger(Number(millis)) ? Number(millis) : refuse(millis, "out of range")),
        8,
      );
    default:
      throw new RowtideError("INVALID_SCHEMA", `a cell cannot hold ${shapeName(type)}`);
  }
}

/** Node reads and writes integers of up to this many bytes as numbers. */
const SMALL_BYTES = 6;

function decimalCodec(type: DataType & { readonly kind: "decimal" }): ByteCodec<string> {
  const { precision, scale } = type;
  const general = storedAs(
    Bytes.decimal,
    (text: string) => ({ unscaled: unscaledOf(text), scale }),
    (stored) => {
      if (Math.abs(stored.scale) > MAX_STORED_SCALE)
        throw badValue(type, stored.unscaled, `its scale is ${stored.scale}`);
      const unscaled = rescale(stored, scale);
      const text = formatDecimal(unscaled, scale);
      if (!fitsPrecision(unscaled, precision)) throw badValue(type, text, "out of range");
      return text;
    },
  );
  const limit = 10 ** precision;
  // Most values are small, and need no bigint.
  return {
    sizeOf: general.sizeOf,
    write(text, target, offset) {
      const unscaled = smallUnscaledOf(text) ?? Number.POSITIVE_INFINITY;
      for (let size = 1, bound = 128; size <= SMALL_BYTES; size++, bound *= 256) {
        if (unscaled >= -bound && unscaled < bound)
          return target.writeIntBE(unscaled, target.writeInt32BE(scale, offset), size);
      }
      return general.write(text, target, offset);
    },
    read(source, start, end) {
      const size = end - start - 4;
      const isSmall = size >= 1 && size <= SMALL_BYTES && source.readInt32BE(start) === scale;
      const unscaled = isSmall ? source.readIntBE(start + 4, size) : limit;
      return Math.abs(unscaled) < limit ? formatDecimal(unscaled, scale) : general.read(source, start, end);
    },
  };
}

function storedAs<Value, Stored>(
  codec: ByteCodec<Stored>,
  toStored: (value: Value) => Stored,
  fromStored: (stored: Stored) => Value,
  fixedSize?: number,
): ByteCodec<Value> {
  return {
    sizeOf: (value) => fixedSize ?? codec.sizeOf(toStored(value)),
    write: (value, target, offset) => codec.write(toStored(value), target, offset),
    read: (source, start, end) => fromStored(codec.read(source, start, end)),
  };
}

function checkedOnRead(codec: ByteCodec<unknown>, type: DataType): ByteCodec<unknown> {
  const check = valueNormalizer(type);
  return { ...codec, read: (source, start, end) => check(codec.read(source, start, end)) };
}
