import {
  type CommitResult,
  deferred,
  type Logger,
  loggerOf,
  RowtideError,
  type RunContext,
  retry,
} from "@rowtide/core";
import { type LocalFile, quoteName, SqlSession, type SqlSettings, type StoredTable } from "@rowtide/obkv-client";
import type { LoadRow } from "../mapping.js";
import type { SinkSettings } from "../options.js";
import { duplicatesOf, sqlSettingsOf } from "../settings.js";
import type { Target } from "../target.js";
import type { LoadTransport } from "../transport.js";
import { fallbackRefused, obstacleToDirectLoad } from "./direct-path.js";
import { checkLineLength, encodeLines } from "./lines.js";
import { committing, countLines, explainFailure, type LineCounts } from "./outcome.js";
import { StagingTable } from "./staging.js";
import { copyStatement, type LoadPlan, loadStatement } from "./statements.js";

/** A table stays locked for up to 15 s after an earlier load of it was cut. */
const BUSY_TABLE = { maxRetries: 6, baseDelayMs: 500 };
const TRY_AGAIN = 4023;

/** A load as one `LOAD DATA LOCAL` statement, which commits when its file ends and aborts when its connection is cut. */
export class SqlTransport implements LoadTransport {
  readonly maxLanes = 1;
  readonly checkRow: (row: LoadRow) => void = checkLineLength;
  readonly #lost = deferred();
  readonly failed: Promise<unknown> = this.#lost.promise;
  readonly #aborted = new AbortController();
  #file: LocalFile | undefined;
  #lines = 0;

  private constructor(
    private readonly session: SqlSession,
    private readonly plan: LoadPlan,
    private readonly staging: StagingTable | undefined,
    private readonly settings: SinkSettings,
    private readonly logger: Logger,
  ) {}

  static async open({ settings, mapping, ...target }: Target, context: RunContext): Promise<SqlTransport> {
    const { schemaName, tableName, loadMethod } = settings;
    const table = target.table as StoredTable;
    const sqlSettings = sqlSettingsOf(settings) as SqlSettings;
    const logger = loggerOf(context);
    const duplicates = duplicatesOf(settings);
    const plan: LoadPlan = {
      table: quoteName(schemaName, tableName),
      columns: mapping.columns.map(({ name }) => name),
      method: loadMethod,
      replace: duplicates === "REPLACE",
    };
    const session = await SqlSession.open(sqlSettings, context.signal);
    if (duplicates === "STOP_ON_DUP") {
      return new SqlTransport(session, plan, new StagingTable(schemaName, sqlSettings, logger), settings, logger);
    }
    try {
      const obstacle = await obstacleToDirectLoad(session, plan, table, settings, context.signal);
      if (obstacle === undefined) return new SqlTransport(session, plan, undefined, settings, logger);
      if (!settings.allowFallback) throw fallbackRefused(obstacle);
      logger.warn(`${tableName} gets an ordinary load, which keeps part of its rows if it fails: ${obstacle}`);
      return new SqlTransport(session, { ...plan, method: "ordinary" }, undefined, settings, logger);
    } catch (error) {
      session.close();
      throw explainFailure(error, settings);
    }
  }

  begin(): Promise<void> {
    const { session, plan, staging, settings } = this;
    return this.#explained(async () => {
      await staging?.create(session, plan);
      // The full method frees its table soonest after a cut, so that the staging table can be dropped.
      const first: LoadPlan = staging ? { ...plan, table: staging.quotedName, method: "full" } : plan;
      const start = (): Promise<LocalFile> =>
        session.loadLocal(loadStatement(first, settings), { timeoutMs: settings.timeout }).catch((error: unknown) => {
          throw error instanceof RowtideError ? error.with({ retryable: isBusy(error) }) : error;
        });
      const onRetry = (error: RowtideError): void => this.logger.info(`waiting for ${plan.table}: ${error.message}`);
      this.#file = await retry(start, { ...BUSY_TABLE, signal: this.#aborted.signal, onRetry });
      this.#file.outcome.catch((error: unknown) => this.#lost.reject(explainFailure(error, settings)));
    });
  }

  send(rows: readonly LoadRow[]): Promise<void> {
    this.#lines += rows.length;
    return this.#explained(() => (this.#file as LocalFile).write(encodeLines(rows)));
  }

  commit(): Promise<CommitResult> {
    const { session, plan, staging, settings } = this;
    const file = this.#file as LocalFile;
    return this.#explained(async () => {
      // An ordinary load has no limit on bad rows, and does not count duplicates.
      if (plan.method === "ordinary") return committing(file.finish()).then(() => ({}));
      const counts = countLines(await (staging ? file.finish() : committing(file.finish())));
      this.#checkAllWereRead(counts);
      if (staging) {
        const copy = copyStatement(staging.quotedName, plan, settings);
        await committing(session.execute(copy, { timeoutMs: settings.timeout }));
        await staging.drop();
      }
      const refused = counts?.bad ?? 0;
      if (refused > 0)
        this.logger.warn(`the server skipped ${refused} bad rows of ${plan.table}, and does not name them`);
      return { ignored: counts?.duplicates ?? 0, dirty: refused };
    });
  }

  async abort(): Promise<void> {
    this.#aborted.abort(new RowtideError("CLOSED", "the load was aborted"));
    this.session.destroy();
    await this.staging?.drop();
  }

  close(): void {
    this.session.close();
  }

  #checkAllWereRead(counts: LineCounts | undefined): void {
    if (!counts || counts.read === this.#lines) return;
    throw new RowtideError(
      "OUTCOME_UNKNOWN",
      `the server read ${counts.read} lines of the ${this.#lines} that were sent`,
    );
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explainFailure(error, this.settings);
    }
  }
}

/** Nothing has been sent yet, so the statement can be repeated on the same session. */
const isBusy = ({ code, serverCode }: RowtideError): boolean => code === "CONFLICT" || serverCode === TRY_AGAIN;
