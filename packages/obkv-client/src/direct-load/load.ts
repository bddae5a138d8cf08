import { deferred, isRowtideError, RowtideError, retry, sleep } from "@rowtide/core";
import { type DirectLoadSettings, LoadCalls } from "./calls.js";
import { isNoSuchLoad, isRefusal, loadFailure, NO_SUCH_LOAD } from "./errors.js";
import type { BeginRequest, LoadHandle, LoadStatus } from "./messages.js";
import type { LoadRows } from "./rows.js";

/** The server is electing, or its table is busy or has just changed. No load was begun. */
const BEGIN_AGAIN = new Set<unknown>([-4018, -4019, -4023, -4038, -4179, -4719, -4725, -5627, -5827]);
const BEGIN_RETRIES = { maxRetries: 10, baseDelayMs: 250, maxDelayMs: 2000 };
/** For calls that are safe to repeat: about half a minute. */
const CONTROL_RETRIES = { maxRetries: 10, baseDelayMs: 100, maxDelayMs: 5000 };
/** Whoever aborts is waiting to exit, and the heartbeat timeout frees the table in any case. */
const ABORT_RETRIES = { maxRetries: 2, baseDelayMs: 100 };
const ABORT_WAIT_MS = 30_000;
const HEARTBEAT_RETRY_MS = 500;

/** Polls quickly at first, since a small load takes less than Java's half second. */
const pollDelay = (polls: number): number => Math.min(20 * 1.5 ** polls, 500);

/** One direct load: begun here or attached to, fed by `insert`, and ended by `commit` or `abort`. */
export class DirectLoad {
  readonly #lost = deferred<never>();
  /** Rejects when heartbeats find that the load has ended. It never resolves. */
  readonly failed: Promise<never> = this.#lost.promise;
  readonly #calls: LoadCalls;
  /** Stops heartbeats, and a `begin` that is waiting. */
  readonly #ending = new AbortController();
  readonly #closed = new AbortController();
  #handle: LoadHandle | undefined;
  #beginning: Promise<unknown> | undefined;

  private constructor(calls: LoadCalls) {
    this.#calls = calls;
  }

  /** Logs in, and checks that the server can load. */
  static async connect(settings: DirectLoadSettings, signal?: AbortSignal): Promise<DirectLoad> {
    return new DirectLoad(await LoadCalls.open(settings, signal));
  }

  get handle(): LoadHandle {
    if (this.#handle) return this.#handle;
    throw new RowtideError("CLOSED", "the load has not begun");
  }

  /** Resolves when the server takes rows, with heartbeats running. Gives the table's columns, if the server names them. */
  async begin(request: BeginRequest, heartbeatIntervalMs: number): Promise<readonly string[]> {
    const { signal } = this.#ending;
    const attempt = async (): Promise<readonly string[]> => {
      try {
        const { handle, columns } = await this.#calls.begin(request);
        this.#handle = handle;
        // Asking by heartbeat keeps the load alive while it waits for its table.
        expectState(await this.#poll(() => this.#heartbeat(), ["initializing", "waiting"], signal), "running");
        return columns;
      } catch (error) {
        // After a lost reply a load may be open, and a second would only wait for it.
        throw isRowtideError(error) ? error.with({ retryable: BEGIN_AGAIN.has(error.serverCode) }) : error;
      }
    };
    const beginning = retry(attempt, { ...BEGIN_RETRIES, signal });
    this.#beginning = beginning;
    const columns = await beginning;
    this.keepAlive(heartbeatIntervalMs, request.heartbeatTimeoutMs);
    return columns;
  }

  attach(handle: LoadHandle): void {
    this.#handle = handle;
  }

  async checkRunning(): Promise<void> {
    expectState(await this.#poll(() => this.#status(), [], this.#ending.signal), "running");
  }

  /** Sends heartbeats until the load ends. Failed ones are borne for as long as the server bears silence. */
  keepAlive(intervalMs: number, timeoutMs: number): void {
    this.#beat(intervalMs, timeoutMs).catch((error) => this.#ending.signal.aborted || this.#lost.reject(error));
  }

  /** If it fails, the rows may or may not be in the load, and all that is left to do is `abort`. */
  async insert(rows: LoadRows): Promise<void> {
    try {
      await this.#calls.insert(this.handle, rows);
    } catch (error) {
      // The refusal may say only that the load has ended, and its status says why.
      if (isRefusal(error)) await this.checkRunning();
      throw isRowtideError(error) ? error.with({ retryable: false }) : error;
    }
  }

  /** Resolves when the rows are in the table. The server's reply to COMMIT says only that it has started. */
  async commit(): Promise<void> {
    const { signal } = this.#closed;
    let wasRepeated = false;
    const onRetry = (): void => {
      wasRepeated = true;
    };
    let refusal: RowtideError | undefined;
    let status: LoadStatus;
    try {
      await retry(() => this.#calls.commit(this.handle), { ...CONTROL_RETRIES, signal, onRetry }).catch((error) => {
        if (!isRefusal(error)) throw error;
        refusal = error;
      });
      status = await this.#poll(() => this.#status(), ["committing"], signal);
    } catch (cause) {
      if (!isRowtideError(cause) || (refusal && !wasRepeated)) throw cause;
      const reason = `${cause.reason}, while the load was committing; the table holds either all of its rows or none`;
      throw new RowtideError("OUTCOME_UNKNOWN", reason, { cause });
    }
    if (refusal && status.state === "running") throw refusal;
    expectState(status, "committed");
    this.#stop();
  }

  /** Resolves when the server has dropped the load. Fails with CONFLICT if the load has been committed. */
  async abort(): Promise<void> {
    this.#stop();
    await this.#beginning?.catch(() => {});
    const handle = this.#handle;
    if (!handle) return;
    const { signal } = this.#closed;
    const deadline = performance.now() + ABORT_WAIT_MS;
    try {
      // The server answers "no such load" once it has cleaned up.
      for (let polls = 0; performance.now() < deadline; polls++) {
        await retry(() => this.#calls.abort(handle), { ...ABORT_RETRIES, signal });
        await sleep(pollDelay(polls), signal);
      }
      throw new RowtideError("TIMEOUT", `the server still holds the load ${ABORT_WAIT_MS} ms after it was aborted`);
    } catch (error) {
      if (!isNoSuchLoad(error)) throw error;
    }
    const status = await retry(() => this.#calls.status(handle), { ...ABORT_RETRIES, signal }).catch((error) => {
      if (!isNoSuchLoad(error)) throw error;
    });
    if (status?.state === "committed") throw loadFailure(status);
  }

  /** Ends heartbeats and connections, and leaves the load as it is. */
  close(): void {
    this.#stop();
    this.#closed.abort(this.#ending.signal.reason);
    this.#calls.close();
  }

  #stop(): void {
    this.#ending.abort(new RowtideError("CLOSED", "the load has ended"));
  }

  /** The first status that is none of `passing`. */
  async #poll(
    ask: () => Promise<LoadStatus>,
    passing: readonly LoadStatus["state"][],
    signal: AbortSignal,
  ): Promise<LoadStatus> {
    for (let polls = 0; ; polls++) {
      const status = await retry(ask, { ...CONTROL_RETRIES, signal });
      if (!passing.includes(status.state)) return status;
      await sleep(pollDelay(polls), signal);
    }
  }

  #status(): Promise<LoadStatus> {
    return this.#calls.status(this.handle).catch((error: unknown) => {
      if (!isNoSuchLoad(error)) throw error;
      const reason = "the server knows no such load; it ended long ago, or the server has restarted";
      throw new RowtideError("NOT_FOUND", reason, { serverCode: NO_SUCH_LOAD });
    });
  }

  /** A load that has ended takes no heartbeats, but still tells how it ended. */
  #heartbeat(): Promise<LoadStatus> {
    return this.#calls
      .heartbeat(this.handle)
      .catch((error) => (isNoSuchLoad(error) ? this.#status() : Promise.reject(error)));
  }

  async #beat(intervalMs: number, timeoutMs: number): Promise<void> {
    for (let heard = performance.now(), pause = 0; ; ) {
      await sleep(pause, this.#ending.signal);
      const status = await this.#heartbeat().catch((error: unknown) => {
        if (!isRowtideError(error) || !error.retryable || performance.now() - heard >= timeoutMs) throw error;
      });
      pause = status ? intervalMs : Math.min(intervalMs, HEARTBEAT_RETRY_MS);
      if (!status) continue;
      heard = performance.now();
      if (status.state === "committed") return;
      if (status.state === "failed" || status.state === "aborted") throw loadFailure(status);
    }
  }
}

function expectState(status: LoadStatus, expected: LoadStatus["state"]): void {
  if (status.state !== expected) throw loadFailure(status);
}
