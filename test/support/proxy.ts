import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

interface Link {
  client: Socket;
  server: Socket;
  /** Set once the client's next request should lose its reply. */
  losesNextReply?: () => void;
}

/** A TCP proxy on loopback that misbehaves on request. */
export class FaultProxy {
  /** The chunks that clients have sent. */
  requests = 0;
  readonly #links = new Set<Link>();
  readonly #listener = createServer({ allowHalfOpen: true, noDelay: true }, (client) => this.#accept(client));
  #isStalled = false;
  #isRefusing = false;
  #dropping: { matches(request: Buffer): boolean; done(): void } | undefined;

  private constructor(
    readonly targetHost: string,
    readonly targetPort: number,
  ) {}

  /** `target` is `host:port`, or a port on loopback. */
  static async open(target: string | number): Promise<FaultProxy> {
    const [host, port] = typeof target === "number" ? ["127.0.0.1", target] : target.split(":");
    const proxy = new FaultProxy(host as string, Number(port));
    await once(proxy.#listener.listen(0, "127.0.0.1"), "listening");
    return proxy;
  }

  get port(): number {
    return (this.#listener.address() as AddressInfo).port;
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  get connections(): number {
    return this.#links.size;
  }

  /** Resets every open connection. */
  cut(): void {
    for (const link of this.#links) this.#end(link);
  }

  /** Tells each client that the server has finished writing, while requests still get through. */
  halfClose(): void {
    for (const { client } of this.#links) client.end();
  }

  /** Holds all bytes, on new connections too, until `resume`. */
  stall(): void {
    this.#isStalled = true;
    for (const { client, server } of this.#links) for (const socket of [client, server]) socket.pause();
  }

  /** Resets open connections and new ones, until `resume`. */
  refuse(): void {
    this.#isRefusing = true;
    this.cut();
  }

  /** Ends `stall` and `refuse`, and calls off a `dropNextReply` that has not met a request. */
  resume(): void {
    this.#isStalled = false;
    this.#isRefusing = false;
    this.#dropping = undefined;
    for (const { client, server } of this.#links) for (const socket of [client, server]) socket.resume();
  }

  /** Lets the next matching request through, and resets its connection when the server answers. Resolves then. */
  dropNextReply(matches: (request: Buffer) => boolean = () => true): Promise<void> {
    return new Promise((done) => {
      this.#dropping = { matches, done };
    });
  }

  async close(): Promise<void> {
    this.cut();
    await new Promise((resolve) => this.#listener.close(resolve));
  }

  #accept(client: Socket): void {
    if (this.#isRefusing) {
      client.resetAndDestroy();
      return;
    }
    const server = connect({ host: this.targetHost, port: this.targetPort, allowHalfOpen: true, noDelay: true });
    const link: Link = { client, server };
    this.#links.add(link);
    client.on("data", (chunk) => {
      this.requests++;
      if (this.#dropping?.matches(chunk)) [link.losesNextReply, this.#dropping] = [this.#dropping.done, undefined];
      this.#forward(chunk, client, server);
    });
    server.on("data", (chunk) => {
      if (!link.losesNextReply) return this.#forward(chunk, server, client);
      this.#end(link);
      link.losesNextReply();
    });
    for (const [socket, other] of [
      [client, server],
      [server, client],
    ] as const) {
      socket.on("end", () => other.end());
      socket.on("error", () => this.#end(link));
      socket.on("close", () => other.destroyed && this.#links.delete(link));
      socket.on("drain", () => this.#isStalled || other.resume());
      if (this.#isStalled) socket.pause();
    }
  }

  #forward(chunk: Buffer, from: Socket, to: Socket): void {
    if (to.writable && !to.write(chunk)) from.pause();
  }

  #end(link: Link): void {
    this.#links.delete(link);
    // A socket that is already shutting down cannot be reset.
    if (link.client.writable) link.client.resetAndDestroy();
    else link.client.destroy();
    link.server.destroy();
  }
}
