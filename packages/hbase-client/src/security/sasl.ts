import type { Duplex } from "node:stream";
import { isRowtideError, messageOf, RowtideError } from "@rowtide/core";
import { FrameSplitter, lengthPrefixed } from "../codec/frames.js";
import { type KerberosSettings, PROTECTIONS, type Protection, principalOn } from "../config/security.js";
import { type ServerAddress, showAddress } from "../connection/address.js";
import type { Service, Transport } from "../connection/transport.js";
import { malformed } from "../protobuf/reader.js";
import type { GssContext } from "./gss.js";
import { logIn } from "./login.js";
import { protectedStream } from "./protected-stream.js";

/** In place of a token's length: the server has Kerberos off. */
const SWITCH_TO_SIMPLE = -88;
const MAX_TOKEN_BYTES = 2 ** 20;
/** The most that three bytes can announce. HBase wraps a whole response at once, whatever it is told. */
const RECEIVE_BYTES = 2 ** 24 - 1;

const bitOf = (protection: Protection): number => 1 << PROTECTIONS.indexOf(protection);

/** SASL's GSSAPI exchange (RFC 4752), which follows the preamble. Gives the stream for the rest of the connection. */
export async function authenticate(
  socket: Duplex,
  address: ServerAddress,
  service: Service,
  settings: KerberosSettings,
): Promise<Transport> {
  const server = `HBase at ${showAddress(address)}`;
  const pattern = service === "MasterService" ? settings.masterPrincipal : settings.regionServerPrincipal;
  const principal = principalOn(address.host, pattern);
  const { context, token } = await logIn(principal, settings.keytab);
  const chunks = socket.iterator({ destroyOnReturn: false });
  const exchange = exchanger(socket, chunks, server);
  let stream = socket;
  try {
    let reply = await exchange(token);
    if (!reply && !settings.allowsSimple) {
      const cure = "turn it off here too, or set hbase.ipc.client.fallback-to-simple-auth-allowed";
      throw new RowtideError("AUTHENTICATION_FAILED", `${server} has Kerberos off; ${cure}`);
    }
    if (reply) {
      while (!context.isEstablished) reply = await exchange(await context.step(reply ?? Buffer.alloc(0)));
      const offer = await context.unwrap(reply ?? Buffer.alloc(0), false);
      const protection = choose(offer, settings.protections, context, server);
      const answer = Buffer.alloc(4);
      answer[0] = bitOf(protection);
      if (protection !== "authentication") answer.writeUIntBE(RECEIVE_BYTES, 1, 3);
      socket.write(lengthPrefixed(await context.wrap(answer, false)));
      // The iterator lets go of the socket before another reader takes it.
      await chunks.return?.();
      if (protection !== "authentication")
        stream = protectedStream(socket, context, protection === "privacy", offer.readUIntBE(1, 3));
    }
    return { stream, isLoggedIn: reply !== undefined };
  } catch (cause) {
    if (isRowtideError(cause) || socket.destroyed) throw cause;
    const reason = `the Kerberos exchange with ${server}, as ${principal}, failed: ${messageOf(cause)}`;
    throw new RowtideError("AUTHENTICATION_FAILED", reason, { cause });
  } finally {
    await chunks.return?.();
    if (stream === socket) context.dispose();
  }
}

function choose(offer: Buffer, acceptable: readonly Protection[], context: GssContext, server: string): Protection {
  if (offer.length !== 4) throw malformed(`an offer of protection has ${offer.length} bytes`);
  const offered = PROTECTIONS.filter((protection) => offer.readUInt8() & bitOf(protection));
  const shared = acceptable.filter((protection) => offered.includes(protection));
  if (shared.length === 0) {
    const reason = `${server} offers the protection ${offered.join(" or ")}, but hbase.rpc.protection here is ${acceptable}`;
    throw new RowtideError("AUTHENTICATION_FAILED", reason);
  }
  const [preferred] = shared as [Protection];
  if (preferred === "authentication" || context.wrapsData) return preferred;
  const reason = `the kerberos package cannot do hbase.rpc.protection ${preferred}; run npm install koffi`;
  throw new RowtideError("MISSING_PREREQUISITE", reason);
}

/** Sends a token and gives the server's, or undefined if it asks for simple authentication. */
function exchanger(
  socket: Duplex,
  chunks: AsyncIterator<Buffer>,
  server: string,
): (token: Buffer) => Promise<Buffer | undefined> {
  const received = new FrameSplitter();

  async function read(length: number): Promise<Buffer> {
    if (length < 0 || length > MAX_TOKEN_BYTES) throw malformed(`a SASL token claims ${length} bytes`);
    for (;;) {
      const bytes = received.take(length);
      if (bytes) return bytes;
      const { done, value } = await chunks.next();
      if (done)
        throw new RowtideError("UNREACHABLE", `${server} closed the connection during the login`, { retryable: true });
      received.push(value);
    }
  }

  const readInt = async (): Promise<number> => (await read(4)).readInt32BE();
  const readText = async (): Promise<string> => (await read(Math.max(await readInt(), 0))).toString();

  return async (token) => {
    socket.write(lengthPrefixed(token));
    if ((await readInt()) !== 0) throw new Error(`it answered ${await readText()}: ${await readText()}`);
    const length = await readInt();
    return length === SWITCH_TO_SIMPLE ? undefined : read(length);
  };
}
