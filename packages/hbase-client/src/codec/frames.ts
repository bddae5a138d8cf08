import { type Encodable, type MessageType, message, optional, pb, required } from "../protobuf/message.js";
import { malformed, ProtoReader } from "../protobuf/reader.js";
import { ProtoWriter } from "../protobuf/writer.js";

export const AuthMethod = { simple: 0x50, kerberos: 0x51 } as const;

/** The first six bytes of a connection. */
export const preamble = (authMethod: number): Buffer => Buffer.from([...Buffer.from("HBas"), 0, authMethod]);

const VersionInfo = message({
  version: required(1, pb.string),
  url: required(2, pb.string),
  revision: required(3, pb.string),
  user: required(4, pb.string),
  date: required(5, pb.string),
  sourceChecksum: required(6, pb.string),
  major: optional(7, pb.uint32),
  minor: optional(8, pb.uint32),
});

export const ConnectionHeader = message({
  user: optional(1, message({ effectiveUser: required(1, pb.string) })),
  service: optional(2, pb.string),
  codec: optional(3, pb.string),
  compressor: optional(4, pb.string),
  version: optional(5, VersionInfo),
});

const CellBlockMeta = message({ length: optional(1, pb.uint32) });

export const RequestHeader = message({
  callId: optional(1, pb.int32),
  method: optional(3, pb.string),
  hasMessage: optional(4, pb.bool),
  cellBlock: optional(5, CellBlockMeta),
  priority: optional(6, pb.uint32),
  timeoutMs: optional(7, pb.uint32),
});

const ExceptionResponse = message({
  className: optional(1, pb.string),
  stackTrace: optional(2, pb.string),
  doNotRetry: optional(5, pb.bool),
});

export const ResponseHeader = message({
  callId: optional(1, pb.int32),
  exception: optional(2, ExceptionResponse),
  cellBlock: optional(3, CellBlockMeta),
});

/** The call id of an error that ends the whole connection. */
export const CONNECTION_ERROR_ID = -1;

/** HBase's own limit on a request, `hbase.ipc.max.request.size`. Responses are smaller by default. */
export const MAX_FRAME_BYTES: number = 256 * 2 ** 20;

/** Puts a 32-bit length in front. `trailing` counts bytes that follow separately, such as a cell block. */
export function lengthPrefixed(bytes: Uint8Array, trailing = 0): Buffer {
  const framed = Buffer.allocUnsafe(4 + bytes.length);
  framed.writeUInt32BE(bytes.length + trailing);
  framed.set(bytes, 4);
  return framed;
}

/** A request or response up to its cell block, which the header must announce and the caller sends next. */
export function encodeFrame<Header extends Pick<Encodable<typeof ResponseHeader>, "cellBlock">>(
  headerType: MessageType<unknown, Header>,
  header: NoInfer<Header>,
  encodedMessage?: Uint8Array,
): Buffer {
  const writer = new ProtoWriter(64 + (encodedMessage?.length ?? 0));
  headerType.write(header, writer);
  if (encodedMessage) writer.bytes(encodedMessage);
  return lengthPrefixed(writer.finish(), header.cellBlock?.length);
}

export interface Frame<Header> {
  readonly header: Header;
  /** Still encoded. Empty where the frame has none. */
  readonly message: Buffer;
  readonly cells: Buffer;
}

/** Takes apart a frame from `FrameSplitter`, without copying. */
export function decodeFrame<Header extends Pick<Encodable<typeof ResponseHeader>, "cellBlock">>(
  headerType: MessageType<Header, never>,
  frame: Buffer,
): Frame<Header> {
  const reader = new ProtoReader(frame);
  const header = headerType.read(reader);
  const encodedMessage = reader.done ? frame.subarray(0, 0) : reader.bytes();
  const cells = frame.subarray(reader.offset);
  const announced = header.cellBlock?.length ?? 0;
  if (cells.length !== announced)
    throw malformed(`a cell block of ${cells.length} bytes was announced as ${announced}`);
  return { header, message: encodedMessage, cells };
}

/** Cuts a byte stream into frames that each start with a 32-bit length. It holds only bytes that have arrived. */
export class FrameSplitter {
  #chunks: Buffer[] = [];
  #buffered = 0;
  #frameLength: number | undefined;

  constructor(private readonly maxFrameBytes: number = MAX_FRAME_BYTES) {}

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
  }

  /** The next whole frame, without its length. */
  next(): Buffer | undefined {
    this.#frameLength ??= this.take(4)?.readUInt32BE();
    if (this.#frameLength === undefined) return undefined;
    if (this.#frameLength > this.maxFrameBytes) {
      throw malformed(`a frame claims ${this.#frameLength} bytes, and the limit is ${this.maxFrameBytes}`);
    }
    const frame = this.take(this.#frameLength);
    if (frame) this.#frameLength = undefined;
    return frame;
  }

  /** Exactly `length` bytes, once they have arrived, for what stands between frames. */
  take(length: number): Buffer | undefined {
    if (this.#buffered < length) return undefined;
    this.#buffered -= length;
    const [first] = this.#chunks;
    if (first && first.length > length) {
      this.#chunks[0] = first.subarray(length);
      return first.subarray(0, length);
    }
    let count = 0;
    let covered = 0;
    while (covered < length) covered += (this.#chunks[count++] as Buffer).length;
    const used = this.#chunks.splice(0, count);
    if (covered > length) this.#chunks.unshift((used.at(-1) as Buffer).subarray(length - covered));
    return used.length === 1 ? used[0] : Buffer.concat(used, length);
  }
}
