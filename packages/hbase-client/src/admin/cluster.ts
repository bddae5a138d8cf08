import { ServerName } from "../codec/common-messages.js";
import { rpcMethod } from "../codec/method.js";
import type { ServerAddress } from "../connection/address.js";
import { message, optional, pb, repeated, required } from "../protobuf/message.js";
import type { HBaseClient } from "../routing/client.js";

/** How one server's WAL is shipped to one peer, as of the server's last report to the master. */
export interface ReplicationLoad {
  readonly peerId: string;
  /** The write time of the batch that the server is trying to ship, if there is one. HBase before 2.2 does not tell. */
  readonly waitingSince: number | undefined;
}

export interface LiveServer extends ServerAddress {
  readonly replication: readonly ReplicationLoad[];
}

export interface ClusterStatus {
  /** The master's, such as `2.6.4-hadoop3`. */
  readonly version: string;
  /** The live region servers. */
  readonly servers: readonly LiveServer[];
}

const SourceLoad = message({
  peerId: required(1, pb.string),
  lagMs: required(5, pb.uint64),
  nextWriteTime: optional(6, pb.uint64),
});
const ServerLoad = message({ sources: repeated(10, SourceLoad) });
const Status = message({
  version: optional(1, message({ text: required(1, pb.string) })),
  liveServers: repeated(2, message({ server: required(1, ServerName), load: required(2, ServerLoad) })),
});
const getStatus = rpcMethod(
  "GetClusterStatus",
  message({ parts: repeated(1, pb.uint32) }),
  message({ status: required(1, Status) }),
);
const Part = { version: 0, liveServers: 2 } as const;

export async function clusterStatus(client: HBaseClient): Promise<ClusterStatus> {
  const { status } = await client.callMaster(getStatus, { parts: [Part.version, Part.liveServers] });
  return {
    version: status.version?.text ?? "",
    servers: status.liveServers.map(({ server: { host, port = 0 }, load }) => ({
      host,
      port,
      replication: load.sources.map(({ peerId, lagMs, nextWriteTime }) => ({
        peerId,
        waitingSince: lagMs > 0n && nextWriteTime ? Number(nextWriteTime) : undefined,
      })),
    })),
  };
}
