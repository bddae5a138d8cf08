import { isRecord, messageOf, RowtideError } from "@rowtide/core";
import type { Address } from "../rpc/channel.js";

const MAX_ANSWER_BYTES = 2 ** 20;

/** The SQL ports of the servers that a config URL lists. */
export async function fetchRootServers(configUrl: string, timeoutMs: number, signal: AbortSignal): Promise<Address[]> {
  const url = new URL(configUrl);
  // The query can hold an access key.
  const subject = `the config URL ${url.origin}${url.pathname}`;
  const { get } = await (url.protocol === "https:" ? import("node:https") : import("node:http"));
  const { status, text } = await new Promise<{ status: number; text: string }>((resolve, reject) => {
    const request = get(url, { agent: false, signal }, (response) => {
      let text = "";
      response.setEncoding("utf8").on("error", reject);
      response.on("data", (chunk: string) => {
        text += chunk;
        if (text.length > MAX_ANSWER_BYTES) request.destroy(new Error("its answer is over 1 MiB"));
      });
      response.on("end", () => resolve({ status: response.statusCode ?? 0, text }));
    });
    const timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
    request.on("error", reject).on("close", () => clearTimeout(timer));
  }).catch((cause: unknown) => {
    signal.throwIfAborted();
    throw new RowtideError("UNREACHABLE", `${subject} failed: ${messageOf(cause)}`, { cause, retryable: true });
  });
  if (status !== 200) {
    throw new RowtideError("SERVER_ERROR", `${subject} answered ${status}`, {
      serverCode: status,
      retryable: status >= 500,
    });
  }
  const servers = serversIn(text);
  if (servers.length > 0) return servers;
  const cure = "give the value of SHOW PARAMETERS LIKE 'obconfig_url'";
  throw new RowtideError("PROTOCOL_ERROR", `${subject} lists no server in Data.RsList; ${cure}`);
}

function serversIn(text: string): Address[] {
  let list: unknown;
  try {
    list = JSON.parse(text).Data.RsList;
  } catch {
    return [];
  }
  return (Array.isArray(list) ? list.filter(isRecord) : []).flatMap(({ address, sql_port }) => {
    const host = /^\[?(.+?)\]?:\d+$/.exec(String(address))?.[1];
    const port = Number(sql_port);
    return host && Number.isInteger(port) && port > 0 && port < 65_536 ? [{ host, port }] : [];
  });
}
