import { t, table } from "@rowtide/core";
import { dropPeer, type HBaseClusterOptions, listPeers } from "@rowtide/hbase-cdc";
import { type OutputFlags, outputSink } from "../output/sink.js";
import type { Session } from "../session.js";

export interface ClusterFlags {
  readonly zookeeper?: string;
  readonly znodeParent?: string;
  readonly property?: Record<string, string>;
}

const clusterOf = ({ zookeeper, znodeParent, property }: ClusterFlags): HBaseClusterOptions => ({
  zookeeperQuorum: zookeeper,
  zookeeperZnodeParent: znodeParent,
  properties: property,
});

const text = t.string();
const peers = table({ peer: text, table: text, state: text, initial_scan: text, job: text, endpoint: text });

export async function list(flags: ClusterFlags & OutputFlags, { reporter, signal }: Session): Promise<void> {
  const found = await listPeers(clusterOf(flags), { logger: reporter, signal });
  const sink = await outputSink(peers, { label: "peers", changelog: "insert-only", timeZone: "UTC" }, flags, reporter);
  await sink.write(
    found.map(({ id, table, enabled, initialScan, owner, endpoint }) => ({
      peer: id,
      table,
      state: enabled ? "enabled" : "disabled",
      initial_scan: initialScan,
      job: owner ?? null,
      endpoint: endpoint ?? null,
    })),
  );
  await sink.close();
  for (const { id } of found.filter(({ owner }) => owner === undefined)) {
    reporter.warn(`no job holds ${id}, so HBase keeps its logs until one does, or until: rowtide cdc drop ${id}`);
  }
}

export async function drop(peerId: string, flags: ClusterFlags, { reporter, signal }: Session): Promise<void> {
  await dropPeer(peerId, clusterOf(flags), { logger: reporter, signal });
  reporter.info(`Dropped the peer ${peerId}.`);
}
