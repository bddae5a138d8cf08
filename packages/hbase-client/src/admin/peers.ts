import { TableNameMessage } from "../codec/common-messages.js";
import { rpcMethod } from "../codec/method.js";
import { parseTableName, type TableName } from "../codec/table-name.js";
import { type Encodable, message, optional, pb, repeated, required } from "../protobuf/message.js";
import type { HBaseClient } from "../routing/client.js";
import { type Attributes, fromPairs, Pair, toPairs } from "./messages.js";
import { procedureMethod, runProcedure } from "./procedures.js";

/** A replication peer that is sent chosen tables. */
export interface PeerConfig {
  /** `hosts:port:/path`. It cannot be changed later. */
  readonly clusterKey: string;
  /** No families means all of them. */
  readonly tables: readonly { readonly table: TableName; readonly families: readonly string[] }[];
  readonly serial: boolean;
  /** Kept for the peer's owner. An update adds to it. */
  readonly data: Attributes;
  /** Overrides the region servers' settings for their connections to the peer. An update adds to it. */
  readonly configuration: Attributes;
}

export interface ReplicationPeer extends PeerConfig {
  readonly id: string;
  readonly enabled: boolean;
}

const Config = message({
  clusterKey: optional(1, pb.string),
  data: repeated(3, Pair),
  configuration: repeated(4, Pair),
  tables: repeated(5, message({ table: required(1, TableNameMessage), families: repeated(2, pb.string) })),
  replicateAll: optional(8, pb.bool),
  serial: optional(11, pb.bool),
});
const PeerState = message({ state: required(1, pb.uint32) });
const ENABLED = 0;
const id = required(1, pb.string);

const list = rpcMethod(
  "ListReplicationPeers",
  message({}),
  message({ peers: repeated(1, message({ id, state: required(2, PeerState), config: required(3, Config) })) }),
);
const add = procedureMethod(
  "AddReplicationPeer",
  message({ id, config: required(2, Config), state: required(3, PeerState) }),
);
const update = procedureMethod("UpdateReplicationPeerConfig", message({ id, config: required(2, Config) }));
const remove = procedureMethod("RemoveReplicationPeer", message({ id }));
const enable = procedureMethod("EnableReplicationPeer", message({ id }));
const disable = procedureMethod("DisableReplicationPeer", message({ id }));

const toMessage = ({ clusterKey, tables, serial, data, configuration }: PeerConfig): Encodable<typeof Config> => ({
  clusterKey,
  tables,
  serial,
  data: toPairs(data),
  configuration: toPairs(configuration),
  // Absent counts as true.
  replicateAll: false,
});

/** Every peer of the cluster, whoever made it. */
export async function listReplicationPeers(client: HBaseClient): Promise<ReplicationPeer[]> {
  const { peers } = await client.callMaster(list, {});
  return peers.map(({ id, state, config }) => ({
    id,
    enabled: state.state === ENABLED,
    clusterKey: config.clusterKey ?? "",
    tables: config.tables.map(({ table, families }) => ({
      table: parseTableName(`${table.namespace}:${table.qualifier}`),
      families,
    })),
    serial: config.serial ?? false,
    data: fromPairs(config.data),
    configuration: fromPairs(config.configuration),
  }));
}

/** Resolves once every region server keeps edits for the peer. */
export const addReplicationPeer = (client: HBaseClient, id: string, config: PeerConfig): Promise<void> =>
  runProcedure(client, add, { id, config: toMessage(config), state: { state: ENABLED } });

export const updateReplicationPeer = (client: HBaseClient, id: string, config: PeerConfig): Promise<void> =>
  runProcedure(client, update, { id, config: toMessage(config) });

export const removeReplicationPeer = (client: HBaseClient, id: string): Promise<void> =>
  runProcedure(client, remove, { id });

/** Fails if the peer is in that state already. A disabled peer is sent nothing, but its edits are kept. */
export const setReplicationPeerEnabled = (client: HBaseClient, id: string, enabled: boolean): Promise<void> =>
  runProcedure(client, enabled ? enable : disable, { id });
