import { randomUUID } from "node:crypto";
import { isRecord, isRowtideError, type Logger, RowtideError } from "@rowtide/core";
import { parseJson } from "../json.js";
import type { DatabendClient } from "./client.js";
import { hasServerCode, serverCodes } from "./errors.js";
import type { Headers } from "./transport.js";

/** The user's own stage, `@~`. Paths are rowtide's own, and need no quoting. */
export class UserStage {
  readonly #client: DatabendClient;
  readonly #logger: Logger;
  #presign: "auto" | "on" | "off";

  constructor(client: DatabendClient, logger: Logger) {
    this.#client = client;
    this.#logger = logger;
    this.#presign = client.endpoint.presign;
  }

  /**
   * Stores a file under a new name that starts with `prefix`, and gives its path. No name is used twice, so an upload
   * that lands late cannot bring back a file that a statement has been told to read.
   */
  async upload(prefix: string, content: readonly Uint8Array[], signal?: AbortSignal): Promise<string> {
    const newPath = (): string => `${prefix}${randomUUID()}.parquet`;
    if (this.#presign !== "off") {
      try {
        return await this.#uploadPresigned(newPath(), content, signal);
      } catch (error) {
        if (this.#presign === "on" || !isRowtideError(error) || signal?.aborted) throw error;
        // Local storage cannot presign, and an object store is often reachable from the server alone.
        const level = hasServerCode(error, serverCodes.noPresign) ? "debug" : "info";
        this.#logger[level](`uploading through Databend, because a presigned upload failed: ${error.message}`);
        const path = await this.#uploadDirect(newPath(), content, signal);
        this.#presign = "off";
        return path;
      }
    }
    return this.#uploadDirect(newPath(), content, signal);
  }

  async list(prefix: string, signal?: AbortSignal): Promise<string[]> {
    const files = await this.#client.rows(`LIST @~/${prefix}`, { signal, repeatable: true });
    return files.map(([path]) => path ?? "");
  }

  async remove(prefix: string, signal?: AbortSignal): Promise<void> {
    await this.#client.rows(`REMOVE @~/${prefix}`, { signal, repeatable: true });
  }

  async #uploadPresigned(path: string, body: readonly Uint8Array[], signal?: AbortSignal): Promise<string> {
    const { transport } = this.#client;
    const [row] = await this.#client.rows(`PRESIGN UPLOAD @~/${path}`, { signal, repeatable: true });
    const [method, headerText, address] = row ?? [];
    const headers = parseJson(headerText ?? "");
    if (method !== "PUT" || !isRecord(headers) || !address || !URL.canParse(address)) {
      throw new RowtideError("PROTOCOL_ERROR", `${transport.origin} gave a presigned upload that cannot be used`);
    }
    // The address holds a signature, so errors name only its origin.
    const { origin, pathname, search } = new URL(address);
    if (this.#presign === "auto" && transport.origin.startsWith("https:") && !origin.startsWith("https:")) {
      throw new RowtideError("TLS_FAILED", `${origin} does not use TLS`);
    }
    const request = { method, path: pathname + search, headers: headers as Headers, body, signal } as const;
    const { status } = await transport.exchange(origin, request);
    if (status >= 200 && status < 300) return path;
    const retryable = status >= 500 || status === 429;
    throw new RowtideError("SERVER_ERROR", `${origin} answered an upload with HTTP ${status}`, { retryable });
  }

  async #uploadDirect(path: string, content: readonly Uint8Array[], signal?: AbortSignal): Promise<string> {
    const { transport } = this.#client;
    const cut = path.lastIndexOf("/") + 1;
    const name = path.slice(cut);
    const boundary = randomUUID();
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="upload"; filename="${name}"\r\n\r\n`;
    const { json } = await transport.call({
      method: "PUT",
      path: "/v1/upload_to_stage",
      headers: {
        "content-type": `multipart/form-data; boundary=${boundary}`,
        "x-databend-stage-name": "~",
        "x-databend-relative-path": path.slice(0, cut),
      },
      body: [Buffer.from(head), ...content, Buffer.from(`\r\n--${boundary}--\r\n`)],
      signal,
    });
    // The server says SUCCESS even when it could not read the body.
    if (isRecord(json) && Array.isArray(json.files) && json.files.includes(name)) return path;
    throw new RowtideError("SERVER_ERROR", `${transport.origin} did not store an uploaded file`, { retryable: true });
  }
}
