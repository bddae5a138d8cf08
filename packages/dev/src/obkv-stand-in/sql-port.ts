import { connect, createServer, type Server } from "node:net";
import { pipeline } from "node:stream";
import type { Address } from "@rowtide/obkv-client";

const HEADER_SIZE = 4;
const QUERY = 3;
/** Routing queries are far shorter. */
const LONGEST_REWRITTEN = 2 ** 20;

/** Passes MySQL's protocol on to the kernel, with each query rewritten. It is not yet listening. */
export function createSqlPort(kernel: Address, rewrite: (query: string) => string): Server {
  async function* rewritePackets(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let held = Buffer.alloc(0);
    for await (const chunk of chunks) {
      held = Buffer.concat([held, chunk]);
      while (held.length >= HEADER_SIZE && held.length >= HEADER_SIZE + held.readUIntLE(0, 3)) {
        const packet = held.subarray(0, HEADER_SIZE + held.readUIntLE(0, 3));
        held = held.subarray(packet.length);
        const isQuery = packet[3] === 0 && packet[HEADER_SIZE] === QUERY && packet.length < LONGEST_REWRITTEN;
        yield isQuery ? packetOf(rewrite(packet.toString("latin1", HEADER_SIZE))) : packet;
      }
    }
  }
  return createServer({ noDelay: true }, (client) => {
    const server = connect({ host: kernel.host, port: kernel.port, noDelay: true });
    const end = (): void => {
      client.destroy();
      server.destroy();
    };
    pipeline(client, rewritePackets, server, (error) => error && end());
    pipeline(server, client, end);
  });
}

function packetOf(command: string): Buffer {
  const packet = Buffer.alloc(HEADER_SIZE + command.length);
  packet.writeUIntLE(command.length, 0, 3);
  packet.write(command, HEADER_SIZE, "latin1");
  return packet;
}
