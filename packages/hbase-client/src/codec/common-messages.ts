import { type MessageType, message, optional, pb, required } from "../protobuf/message.js";
import { malformed } from "../protobuf/reader.js";

export const TableNameMessage = message({ namespace: required(1, pb.string), qualifier: required(2, pb.string) });

export const ServerName = message({
  host: required(1, pb.string),
  port: optional(2, pb.uint32),
  startCode: optional(3, pb.uint64),
});

export const NameBytesPair = message({ name: required(1, pb.string), value: optional(2, pb.bytes) });

export const RegionSpecifier = message({ type: required(1, pb.uint32), value: required(2, pb.byteString) });
export const RegionSpecifierType = { name: 1, encodedName: 2 } as const;

export const RegionInfo = message({
  regionId: required(1, pb.uint64),
  tableName: required(2, TableNameMessage),
  startKey: optional(3, pb.byteString),
  endKey: optional(4, pb.byteString),
  offline: optional(5, pb.bool),
  split: optional(6, pb.bool),
  replicaId: optional(7, pb.int32),
});

/** The znodes `meta-region-server` and `master` both start with the server. Only the first has a state. */
export const ServerZnode = message({ server: required(1, ServerName), state: optional(3, pb.uint32) });

const MAGIC = "PBUF";
const METADATA_MARK = 0xff;

/** Reads a message as HBase stores it in a znode or a cell of `hbase:meta`: optional metadata, `PBUF`, the message. */
export function decodeStored<Out>(type: MessageType<Out, never>, stored: Buffer): Out {
  const start = stored[0] === METADATA_MARK && stored.length >= 5 ? 5 + stored.readUInt32BE(1) : 0;
  if (stored.toString("latin1", start, start + MAGIC.length) !== MAGIC)
    throw malformed(`it does not start with ${MAGIC}`);
  return type.decode(stored.subarray(start + MAGIC.length));
}
