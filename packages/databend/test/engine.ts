import type { Change, Source } from "@rowtide/core";
import { afterAll } from "vitest";
import { engineAddress, uniqueName } from "../../../test/support/index.js";
import { parseEndpoint } from "../src/http/endpoint.js";
import { type Answer, type Call, forward, type Handler, openClient, serve } from "./gateway.js";

export const url = `databend://${await engineAddress("databend")}`;

const client = await openClient(url);
afterAll(() => client.close());

export const origin = parseEndpoint({ url }).origins[0] as string;

/** `user:password@`, if the address under test has them. */
export const credentials = /\/\/([^/]*@)/.exec(url)?.[1] ?? "";

export const sql = (statement: string) => client.rows(statement);

export { uniqueName };

/** Creates a table, and gives the options that name it. */
export async function createTable(columns: string, suffix = "") {
  const tableName = uniqueName();
  await sql(`CREATE TABLE ${tableName} (${columns}) ${suffix}`);
  return { url, tableName };
}

/** All cells of a table as the server prints them, sorted. */
export const cellsOf = async ({ tableName }: { tableName: string }, columns = "*") =>
  (await sql(`SELECT ${columns} FROM ${tableName}`)).sort((a, b) => (a.join("\0") < b.join("\0") ? -1 : 1));

export async function rowsOf<R>(source: Promise<Source<R>>) {
  const rows: Change<R>["row"][] = [];
  for await (const change of await source) rows.push(change.row);
  return rows as R[];
}

/** The engine behind a gateway, which passes calls on unless `intercept` answers them. */
export async function throughGateway(
  intercept: (call: Call, pass: () => Promise<Answer>) => ReturnType<Handler> = (_, pass) => pass(),
) {
  const gateway = await serve((call) => intercept(call, () => forward(origin, call)));
  const statements = (verb: string) => gateway.calls.filter((call) => call.sql.startsWith(verb));
  /** Those of the files uploaded through this gateway that are still in the stage. */
  async function stagedFiles() {
    const uploads = gateway.calls.filter((call) => call.method === "PUT").map((call) => String(call.body));
    const files = (await sql("LIST @~/rowtide/")).map(([path]) => path?.slice("rowtide/".length) ?? "");
    return files.filter((name) => uploads.some((upload) => upload.includes(name)));
  }
  return { ...gateway, url: `databend://${credentials}${gateway.address}?presign=off`, statements, stagedFiles };
}
