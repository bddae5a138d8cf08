// Reads a backlog as cells or as rows, and prints how much memory that took.
import { t, table } from "@rowtide/core";
import { hbaseCdcSource, hbaseEventSource } from "@rowtide/hbase-cdc";

const { level, count, qualifiers, ...options } = JSON.parse(process.argv[2]);
const schema = table({ id: t.string(), f: t.row(Object.fromEntries(qualifiers.map((name) => [name, t.string()]))) });
const source =
  level === "cells"
    ? await hbaseEventSource({ ...options, deserializer: (event) => ({ id: event.rowText, payload: event.payload }) })
    : await hbaseCdcSource(schema, options);
let read = 0;
for await (const batch of source.batches()) {
  read += batch.changes.length;
  await batch.ack?.();
  if (read >= count && batch.awaitsAck) break;
}
await source.close();
console.log(JSON.stringify({ read, peakMb: process.resourceUsage().maxRSS / 1024 }));
