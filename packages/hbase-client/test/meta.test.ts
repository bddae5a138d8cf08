import { expect, test, vi } from "vitest";
import { RegionInfo } from "../src/codec/common-messages.js";
import { lengthPrefixed } from "../src/codec/frames.js";
import { MetaTable } from "../src/routing/meta.js";

vi.mock("../src/routing/registry.js", () => ({ findServer: async () => ({ host: "meta", port: 1 }) }));

function cell(row: string, family: string, qualifier: string, value: Buffer): Buffer {
  const text = `\0${String.fromCharCode(row.length)}${row}${String.fromCharCode(family.length)}${family}${qualifier}`;
  const key = Buffer.concat([Buffer.from(text), Buffer.alloc(8), Buffer.of(4)]);
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32BE(key.length);
  lengths.writeUInt32BE(value.length, 4);
  return lengthPrefixed(Buffer.concat([lengths, key, value]));
}

function regionRow(startKey: string, split: boolean): Buffer[] {
  const tableName = { namespace: "default", qualifier: "t" };
  const info = RegionInfo.encode({ regionId: 1n, tableName, startKey, endKey: "", split, offline: split });
  return [
    cell(`t,${startKey},1`, "info", "regioninfo", Buffer.concat([Buffer.from("PBUF"), info])),
    cell(`t,${startKey},1`, "info", "server", Buffer.from("host:2")),
  ];
}

/** `listed` is in the order of a reversed scan. */
function lookUp(listed: Buffer[][]) {
  const enabled = [[cell("t", "table", "state", Buffer.of(8, 0))]];
  const caller = {
    async callServer(_server, _service, _method, { scan, rows }) {
      const found = scan.reversed ? listed.slice(0, rows) : enabled;
      return { response: { cellCounts: found.map((row) => row.length) }, cells: Buffer.concat(found.flat()) };
    },
  };
  return new MetaTable(caller).lookUp({ name: "t" }, "z");
}

test.each([0, 3, 4, 20])("a merged region is found behind %i split parents", async (count) => {
  const parents = Array.from({ length: count }, (_, index) => regionRow(`p${99 - index}`, true));
  expect(await lookUp([...parents, regionRow("a", false)])).toMatchObject({ startKey: "a" });
  await expect(lookUp(parents)).rejects.toMatchObject({ code: "SERVER_ERROR", retryable: true });
});
