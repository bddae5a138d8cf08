import { t, table } from "@rowtide/core";

/** The table and the row of the frame recorded from the Java connector. */
export const EVERY_TYPE = table(
  {
    id: t.int(),
    c_bool: t.boolean(),
    c_tiny: t.tinyint(),
    c_small: t.smallint(),
    c_int: t.int(),
    c_big: t.bigint(),
    c_float: t.float(),
    c_double: t.double(),
    c_dec: t.decimal(20, 10),
    c_char: t.char(3),
    c_text: t.string(),
    c_bytes: t.bytes(),
    c_date: t.date(),
    c_time: t.time(3),
    c_ts: t.timestamp(6),
    c_ltz: t.timestampLtz(3),
  },
  { primaryKey: ["id"] },
);

export const ROW_OF_EVERY_TYPE = {
  id: 1,
  c_bool: true,
  c_tiny: 7,
  c_small: 300,
  c_int: 70_000,
  c_big: 5_000_000_000n,
  c_float: 1.5,
  c_double: 2.25,
  c_dec: "3.1400000000",
  c_char: "abc",
  c_text: "hello",
  c_bytes: Uint8Array.of(1, 2),
  c_date: "2024-02-29",
  c_time: "12:34:56.789",
  c_ts: "2024-02-29T12:34:56.789123",
  c_ltz: "2023-11-14T22:13:20.123Z",
};
