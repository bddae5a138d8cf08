// Drains a backlog through the library, reading the key and the value of every cell.
import { hbaseEventSource } from "@rowtide/hbase-cdc";

const [zookeeperQuorum, tableName = "", peerId = "", expected] = process.argv.slice(2);
const source = await hbaseEventSource({
  zookeeperQuorum,
  tableName,
  peerId,
  deserializer: ({ row, payload }) => ({ row, payload }),
});
let cells = 0;
for await (const { changes, ack, awaitsAck } of source.batches()) {
  cells += changes.length;
  await ack?.();
  if (awaitsAck && cells >= Number(expected)) break;
}
await source.close();
console.log(`${cells} cells`);
