import { connect, type Socket } from "node:net";
import { type Deferred, deferred, messageOf, RowtideError } from "@rowtide/core";
import { FrameSplitter, lengthPrefixed } from "../codec/frames.js";
import { type ServerAddress, showAddress } from "../connection/address.js";
import { socketError } from "../connection/errors.js";
import { encodeRecord, JuteReader, type JuteValue } from "./jute.js";

export const Operation = { create: 1, delete: 2, exists: 3, read: 4, children: 8, ping: 11, close: -11 } as const;

/** What it takes to carry a session over to another connection. An id of 0 asks for a new one. */
export interface SessionTicket {
  readonly id: bigint;
  readonly password: Buffer;
  /** In the server's answer, 0 or less says that the session has expired. */
  readonly timeoutMs: number;
}

export interface ZooKeeperReply {
  /** 0, or one of ZooKeeper's negative error numbers. */
  readonly status: number;
  /** The newest transaction that the server has seen. */
  readonly zxid: bigint;
  readonly body: JuteReader;
}

const WATCH_XID = -1;
const PING_XID = -2;
const MAX_XID = 2 ** 31 - 1;
/** A server holds no znode above 1 MiB unless told to. */
const MAX_PACKET_BYTES = 16 * 2 ** 20;

/** One socket to one ZooKeeper server, which answers in the order of asking. A late answer ends the connection. */
export class ZooKeeperConnection {
  readonly #socket: Socket;
  readonly #server: string;
  readonly #splitter = new FrameSplitter(MAX_PACKET_BYTES);
  readonly #waiting: { readonly xid: number | undefined; readonly packet: Deferred<Buffer> }[] = [];
  readonly #closed = deferred<RowtideError>();
  #failure: RowtideError | undefined;
  #lastXid = 0;

  constructor(
    address: ServerAddress,
    private readonly onWatch: (path: string) => void,
  ) {
    this.#server = showAddress(address);
    this.#socket = connect({ ...address, noDelay: true });
    this.#socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    this.#socket.on("error", (error) => this.close(socketError(`cannot reach ZooKeeper at ${this.#server}`, error)));
    this.#socket.on("close", () => {
      const reason = `ZooKeeper at ${this.#server} closed the connection`;
      this.close(new RowtideError("UNREACHABLE", reason, { retryable: true }));
    });
  }

  /** Gives the reason, once the connection has ended. */
  get closed(): Promise<RowtideError> {
    return this.#closed.promise;
  }

  get localAddress(): string {
    return this.#socket.localAddress ?? "";
  }

  /** The first exchange. A server that has not seen `lastZxid` yet hangs up, so that a client never goes back in time. */
  async handshake(ticket: SessionTicket, lastZxid: bigint, deadlineMs: number): Promise<SessionTicket> {
    const request = encodeRecord(0, lastZxid, ticket.timeoutMs, ticket.id, ticket.password, false);
    const reader = new JuteReader(await this.#exchange(undefined, request, deadlineMs));
    reader.int();
    return { timeoutMs: reader.int(), id: reader.long(), password: reader.bytes() };
  }

  async call(operation: number, fields: readonly JuteValue[], deadlineMs: number): Promise<ZooKeeperReply> {
    this.#lastXid = (this.#lastXid % MAX_XID) + 1;
    const xid = operation === Operation.ping ? PING_XID : this.#lastXid;
    const body = new JuteReader(await this.#exchange(xid, encodeRecord(xid, operation, ...fields), deadlineMs));
    body.int();
    return { zxid: body.long(), status: body.int(), body };
  }

  /** Fails the calls in flight with `reason`. */
  close(reason: RowtideError): void {
    if (this.#failure) return;
    this.#failure = reason;
    this.#socket.destroy();
    this.#closed.resolve(reason);
    for (const { packet } of this.#waiting.splice(0)) packet.reject(reason);
  }

  async #exchange(xid: number | undefined, request: Buffer, deadlineMs: number): Promise<Buffer> {
    if (this.#failure) throw this.#failure;
    const call = { xid, packet: deferred<Buffer>() };
    this.#waiting.push(call);
    this.#socket.write(lengthPrefixed(request));
    const expire = (): void => {
      if (!this.#waiting.includes(call)) return;
      const reason = `ZooKeeper at ${this.#server} did not answer within ${Math.round(deadlineMs)} ms`;
      this.close(new RowtideError("TIMEOUT", reason, { retryable: true }));
    };
    // After a stall of this process timers run before sockets are read, so the reply gets one more turn.
    const timer = setTimeout(() => setImmediate(expire), deadlineMs);
    return call.packet.promise.finally(() => clearTimeout(timer));
  }

  #receive(chunk: Buffer): void {
    this.#splitter.push(chunk);
    try {
      for (let packet = this.#splitter.next(); packet; packet = this.#splitter.next()) this.#dispatch(packet);
    } catch (cause) {
      const reason = `${this.#server} does not answer as ZooKeeper does; is that its client port? (${messageOf(cause)})`;
      this.close(new RowtideError("PROTOCOL_ERROR", reason, { cause }));
    }
  }

  #dispatch(packet: Buffer): void {
    const [call] = this.#waiting;
    const isHandshake = call !== undefined && call.xid === undefined;
    const reader = new JuteReader(packet);
    const xid = reader.int();
    if (!isHandshake && xid === WATCH_XID) {
      // The zxid, the status, the kind of event and the session's state.
      reader.take(20);
      this.onWatch(reader.text());
    } else if (isHandshake || xid === call?.xid) this.#waiting.shift()?.packet.resolve(packet);
    else throw new Error(`an answer to call ${xid}, which is not next`);
  }
}
