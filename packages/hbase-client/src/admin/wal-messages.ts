import { message, optional, type ProtoType, pb, repeated, required } from "../protobuf/message.js";
import { malformed, WireType } from "../protobuf/reader.js";

/** A `uint64` that fits a number. A call has 50,000 of these, and reading each as a bigint would be most of its cost. */
const safeInteger: ProtoType<number> = {
  wireType: WireType.varint,
  read(reader) {
    const start = reader.offset;
    reader.skip(WireType.varint);
    let value = 0;
    for (let at = reader.offset - 1; at >= start; at--) value = value * 128 + ((reader.buffer[at] as number) & 0x7f);
    if (value > Number.MAX_SAFE_INTEGER) throw malformed("a sequence number or a time is beyond 2^53");
    return value;
  },
  write: (value, writer) => writer.uint64(BigInt(value)),
};

const WalKey = message({
  region: required(1, pb.byteString),
  table: required(2, pb.string),
  sequence: required(3, safeInteger),
  writeTime: required(4, safeInteger),
});

/** What a region server sends to a replication peer. The cells of all entries follow, in one block. */
export const ReplicateRequest = message({
  entries: repeated(1, message({ key: required(1, WalKey), cellCount: optional(3, pb.uint32) })),
});

const ClusterId = message({ id: required(1, pb.string) });

/** The contents of the znode `hbaseid`. */
export const encodeClusterId = (id: string): Buffer => Buffer.concat([Buffer.from("PBUF"), ClusterId.encode({ id })]);
