import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { pipeline } from "node:stream";
import { LOOPBACK } from "../frame/index.js";

/** Offers a unix socket on a loopback port, and gives the function that ends this. */
export async function relayToSocket(port: number, path: string): Promise<() => void> {
  const clients = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    clients.add(client);
    pipeline(client, connect(path), client, () => clients.delete(client));
  });
  await once(server.listen(port, LOOPBACK), "listening");
  return () => {
    server.close();
    for (const client of clients) client.destroy();
  };
}
