import { ServerName } from "../codec/common-messages.js";
import { rpcMethod } from "../codec/method.js";
import type { ServerAddress } from "../connection/address.js";
import { message, optional, pb, repeated, required } from "../protobuf/message.js";
import type { HBaseClient } from "../routing/client.js";

export interface ClusterStatus {
  /** The master's, such as `2.6.4-hadoop3`. */
  readonly version: string;
  /** The live region servers. */
  readonly servers: readonly ServerAddress[];
}

const Status = message({
  version: optional(1, message({ text: required(1, pb.string) })),
  liveServers: repeated(2, message({ server: required(1, ServerName) })),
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
    servers: status.liveServers.map(({ server: { host, port = 0 } }) => ({ host, port })),
  };
}
