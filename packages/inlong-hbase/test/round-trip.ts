// A job that writes, scans and looks up with the options in its argument, prints what it read, and must then end by itself.
import { t, table } from "@rowtide/core";
import { hbaseLookup, hbaseSink, hbaseSource } from "@rowtide/inlong-hbase";

const schema = table({ key: t.string(), f: t.row({ v: t.string() }) });
const options = JSON.parse(process.argv[2]);

const sink = await hbaseSink(schema, { ...options, autoCreate: true });
await sink.write(["a", "b"].map((key) => ({ key, f: { v: `${key}!` } })));
await sink.close();

const aborted = await hbaseSink(schema, options);
await aborted.write([{ key: "never", f: { v: "stored" } }]);
await aborted.abort();

const properties = { ...options.properties, "hbase.client.scanner.caching": "1" };
for await (const { row } of await hbaseSource(schema, { ...options, properties })) {
  console.log(row.f.v);
  break;
}

const lookup = await hbaseLookup(schema, options);
console.log((await lookup.get("b")).f.v);
await lookup.close();
