import { randomUUID } from "node:crypto";
import { type Logger, messageOf, type SendContext } from "@rowtide/core";
import type { DatabendClient } from "../http/client.js";
import { UserStage } from "../http/stage.js";
import type { Statement } from "./statements.js";

/** One file, and the statement that stores it. */
export interface Load {
  encode(): Promise<readonly Uint8Array[]>;
  readonly statement: Statement;
}

interface Progress {
  readonly batchId: number;
  /** Starts the names of all the batch's files. */
  readonly prefix: string;
  /** Those not yet finished. */
  readonly loads: Load[];
  /** The first load's file, once it is uploaded. */
  path?: string | undefined;
  /** Whether the first load's statement has succeeded. */
  applied?: boolean;
}

const FOLDER = "rowtide/";
const ABANDONED_AFTER_MS = 24 * 3600 * 1000;
const CLEAN_UP_MS = 5000;

/** Stores batches, one at a time, through the user's stage. A repeated batch goes on where its last attempt stopped. */
export class StagedLoads {
  readonly #client: DatabendClient;
  readonly #stage: UserStage;
  readonly #logger: Logger;
  readonly #closing = new AbortController();
  readonly #sweep: Promise<void>;
  #batch: Progress | undefined;
  #attempt: Promise<void> | undefined;

  constructor(client: DatabendClient, logger: Logger) {
    this.#client = client;
    this.#stage = new UserStage(client, logger);
    this.#logger = logger;
    this.#sweep = this.#removeAbandoned().catch((error: unknown) =>
      logger.debug(`could not look for abandoned staged files: ${messageOf(error)}`),
    );
  }

  store(plan: () => Load[], { batchId, signal }: SendContext): Promise<void> {
    if (this.#batch?.batchId !== batchId) {
      this.#batch = { batchId, prefix: `${FOLDER}${Date.now()}-${randomUUID()}-`, loads: plan() };
    }
    this.#attempt = this.#advance(this.#batch, signal);
    return this.#attempt;
  }

  /** After a failure: removes what the unfinished batch has staged. */
  async discard(): Promise<void> {
    await this.#attempt?.catch(() => {});
    if (this.#batch?.loads.length) await this.#stage.remove(this.#batch.prefix, AbortSignal.timeout(CLEAN_UP_MS));
  }

  async close(): Promise<void> {
    const deadline = setTimeout(() => this.#closing.abort(), CLEAN_UP_MS);
    await this.#sweep;
    clearTimeout(deadline);
    await this.#client.close();
  }

  async #advance(batch: Progress, signal: AbortSignal): Promise<void> {
    for (let load = batch.loads[0]; load; load = batch.loads[0]) {
      // A repeat must name the same file, untouched, for COPY to recognise it.
      batch.path ??= await this.#stage.upload(batch.prefix, await load.encode(), signal);
      if (!batch.applied) await this.#client.rows(load.statement(batch.path), { signal });
      batch.applied = true;
      // More than tidiness: an earlier attempt that is still on its way now finds no file, so it cannot undo what follows.
      await this.#stage.remove(batch.prefix, signal);
      batch.loads.shift();
      batch.path = undefined;
      batch.applied = false;
    }
  }

  /** A killed process leaves its files behind. */
  async #removeAbandoned(): Promise<void> {
    const { signal } = this.#closing;
    for (const path of await this.#stage.list(FOLDER, signal)) {
      const written = /^rowtide\/(\d{13})-[\da-f-]{73}\.parquet$/.exec(path)?.[1];
      if (!written || Date.now() - Number(written) < ABANDONED_AFTER_MS) continue;
      await this.#stage.remove(path, signal);
      this.#logger.info(`removed the abandoned staged file @~/${path}`);
    }
  }
}
