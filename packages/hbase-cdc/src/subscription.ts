import {
  type Batch,
  handled,
  isRowtideError,
  messageOf,
  RowtideError,
  type RunContext,
  type SourceDriver,
  sleep,
  unlessAborted,
} from "@rowtide/core";
import { HBaseClient, readTlsStores } from "@rowtide/hbase-client";
import { Heartbeat } from "./heartbeat.js";
import { type Interest, Peer } from "./peer/peer.js";
import type { OwnPeer } from "./peer/record.js";
import type { Target } from "./target.js";
import { type Parts, Term } from "./term.js";

/** Turns one term into batches. It is called again after a lost session, when what was not acknowledged comes again. */
export type TermReader<R> = (term: Term, peer: OwnPeer, parts: Parts) => AsyncIterable<Batch<R>>;

const RECONNECT_PAUSE_MS = 1000;

async function checkedParts(client: HBaseClient, target: Target, interest: Interest): Promise<Parts> {
  const { heartbeatTable, table, options, endpointTls } = target;
  if (endpointTls) await readTlsStores(endpointTls);
  const heartbeat = heartbeatTable && new Heartbeat(client, heartbeatTable, table, options.peerId);
  await heartbeat?.verify();
  return { client, target, peer: new Peer(client, target, interest), heartbeat };
}

/** Throws unless a subscription could start. It creates and changes nothing. */
export function verifySubscription(target: Target, interest: Interest, context?: RunContext): Promise<void> {
  return HBaseClient.open(target.settings, context, async (client) => {
    await (await checkedParts(client, target, interest)).peer.verify();
    await client.close();
  });
}

/** Resolves once the peer exists, so that every later edit is delivered. Reading waits while another process holds it. */
export async function subscribe<R>(
  target: Target,
  interest: Interest,
  read: TermReader<R>,
  context?: RunContext,
): Promise<Omit<SourceDriver<R>, "changelog">> {
  const parts = await HBaseClient.open(target.settings, context, async (client) => {
    const checked = await checkedParts(client, target, interest);
    await checked.heartbeat?.tick();
    await checked.peer.ensure();
    return checked;
  });
  const { client, peer } = parts;
  if (target.settings.kerberos && !target.endpointTls) {
    client.logger.warn("Kerberos does not cover replication to rowtide: without TLS, edits arrive in plain text");
  }
  let term: Term | undefined;

  async function* batches(signal: AbortSignal): AsyncGenerator<Batch<R>> {
    for (let lastProblem = ""; !signal.aborted; await sleep(RECONNECT_PAUSE_MS, signal)) {
      const current = new Term(parts);
      term = current;
      try {
        const held = await unlessAborted(current.acquire(), signal);
        lastProblem = "";
        yield* whileLive(current, read(current, held, parts), signal);
      } catch (error) {
        signal.throwIfAborted();
        if (current.isLive || !isRowtideError(error) || !error.retryable) throw error;
        const problem = `peer ${peer.id} has no ZooKeeper session, and takes no edits until it has: ${messageOf(error)}`;
        if (problem !== lastProblem) client.logger.warn(problem, { code: error.code });
        lastProblem = problem;
      }
      await current.close();
    }
  }

  return {
    target: target.table.name,
    bounded: false,
    batches,
    progress: () => ({ lagMs: term?.lagMs }),
    async close() {
      await term?.close();
      await client.close();
    },
  };
}

/** Aborting `signal` ends the reading and not the term, whose connections must last until the acknowledgements are in. */
async function* whileLive<R>(
  term: Term,
  batches: AsyncIterable<Batch<R>>,
  signal: AbortSignal,
): AsyncGenerator<Batch<R>> {
  const iterator = batches[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await unlessAborted(iterator.next(), signal);
      if (next.done) return;
      // After a pause of this process a standby may have stored newer rows than these.
      if (!term.isLive)
        throw new RowtideError("TIMEOUT", "ZooKeeper has not confirmed it in time", { retryable: true });
      yield next.value;
    }
  } finally {
    if (iterator.return) handled(iterator.return());
  }
}
