import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { deferred } from "@rowtide/core";
import { type ClientSettings, encodeClusterId, type ServerAddress, type ZooKeeperClient } from "@rowtide/hbase-client";
import { needing } from "./rights.js";

/** Beside HBase's own znodes, which on a secured cluster only HBase may write. */
export const peerPath = ({ znodeParent }: ClientSettings, peerId: string): string =>
  `${znodeParent || "/hbase"}-rowtide/${peerId}`;

/**
 * The znodes through which a peer looks like a cluster to HBase: `hbaseid`, and under `rs` its one endpoint.
 * The ephemeral `owner` keeps a second process from adding another endpoint, which would get half of the calls.
 */
export class PeerZnodes {
  readonly #needingRights: (error: unknown) => never;

  constructor(
    private readonly zooKeeper: ZooKeeperClient,
    private readonly path: string,
  ) {
    const parent = path.slice(0, path.lastIndexOf("/"));
    const cure = `in zkCli, create ${parent} "" world:anyone:cdrw`;
    this.#needingRights = needing(`rowtide does not log in to ZooKeeper, and needs a path that it may write: ${cure}`);
  }

  async create(): Promise<void> {
    await this.zooKeeper.createPath(`${this.path}/rs`).catch(this.#needingRights);
    const hex = createHash("sha256").update(this.path).digest("hex");
    const uuid = hex.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
    await this.zooKeeper.create(`${this.path}/hbaseid`, { data: encodeClusterId(uuid) }).catch(this.#needingRights);
  }

  /** Makes this session the owner and gives undefined, or else gives the process that is. It is safe to repeat. */
  async claim(): Promise<string | undefined> {
    const path = `${this.path}/owner`;
    const data = `${hostname()}, process ${process.pid}`;
    while (!(await this.zooKeeper.create(path, { data, ephemeral: true }).catch(this.#needingRights))) {
      const owner = await this.zooKeeper.read(path);
      if (owner) return owner.ephemeralOwner === this.zooKeeper.id ? undefined : owner.data.toString();
    }
    return undefined;
  }

  /** Resolves when the owner may have gone. */
  async ownerChanged(): Promise<void> {
    const changed = deferred();
    await this.zooKeeper.watch(`${this.path}/owner`, changed.resolve);
    if ((await this.owner()) !== undefined) await changed.promise;
  }

  /** Rises by one whenever a claim is made or ends. */
  async turnover(): Promise<number> {
    return (await this.zooKeeper.read(this.path))?.childChanges ?? 0;
  }

  async owner(): Promise<string | undefined> {
    return (await this.zooKeeper.read(`${this.path}/owner`))?.data.toString();
  }

  /** Tells the region servers where to connect. It is safe to repeat with the same `startCode`. */
  async announce({ host, port }: ServerAddress, startCode: number): Promise<void> {
    await this.zooKeeper.create(`${this.path}/rs/${host},${port},${startCode}`, { ephemeral: true });
  }

  async endpoint(): Promise<ServerAddress | undefined> {
    const [name] = await this.zooKeeper.children(`${this.path}/rs`);
    const [host, port] = name?.split(",") ?? [];
    return host === undefined ? undefined : { host, port: Number(port) };
  }

  remove(): Promise<void> {
    return this.zooKeeper.deleteTree(this.path).catch(this.#needingRights);
  }
}
