import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipe } from "@rowtide/core";
import { SqlSession } from "@rowtide/obkv-client";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { eventually, FaultProxy, uniqueName } from "../../../test/support/index.js";
import { type Certificates, makeCertificates } from "../../dev/src/hbase/security-certificates.js";
import { startOceanBase } from "../../dev/src/oceanbase/index.js";
import { directLoadSink } from "../src/index.js";
import { PAIR, pairs, QUICK } from "./oceanbase.js";

const folder = mkdtempSync(join(tmpdir(), "rowtide-tls-"));
let ours: Certificates;
let strangers: Certificates;
let kernel: Awaited<ReturnType<typeof startOceanBase>>;
let admin: SqlSession;

beforeAll(async () => {
  [ours, strangers] = await Promise.all(["ours", "strangers"].map((name) => makeCertificates(join(folder, name))));
  const [ca, cert, key] = [ours.authority, ours.server, ours.server].map((path) => readFileSync(path, "utf8"));
  kernel = await startOceanBase({ ports: "free", tls: { ca, cert, key } });
  admin = await SqlSession.open({ host: "127.0.0.1", port: kernel.sqlPort, user: "root", database: "test" });
  await admin.execute("ALTER SYSTEM SET ob_ssl_invited_common_names = 'client'");
  for (const [user, needs] of Object.entries({ encrypted: "SSL", certified: "X509" })) {
    await admin.execute(`CREATE USER ${user} IDENTIFIED BY 'pw' REQUIRE ${needs}`);
    await admin.execute(`GRANT ALL ON *.* TO ${user}`);
  }
});
afterAll(async () => {
  admin?.close();
  await kernel?.stop();
  rmSync(folder, { recursive: true });
});

async function load(options) {
  const tableName = uniqueName();
  await admin.execute(`CREATE TABLE ${tableName} (${PAIR})`);
  const server = { transport: "sql", host: "127.0.0.1", port: kernel.sqlPort, schemaName: "test", tableName };
  const account = { username: "encrypted", tenantName: "sys", password: "pw" };
  await pipe(
    [{ id: 1, v: 2 }],
    await directLoadSink(pairs, { ...server, ...account, ...QUICK, parallel: 1, ...options }),
  );
  return admin.queryArrays(`SELECT * FROM ${tableName}`);
}

const tlsFailure = (why: RegExp) => ({ code: "TLS_FAILED", retryable: false, message: expect.stringMatching(why) });

test("a user that must use TLS can load with it, and not without", async () => {
  expect(await load({ tlsCaFile: ours.authority })).toEqual([[1, 2]]);
  await expect(load({})).rejects.toMatchObject({ code: "AUTHENTICATION_FAILED" });
});

test("a user that must show a certificate can load with one, and not without", async () => {
  const options = { username: "certified", tlsCaFile: ours.authority };
  // The server takes a moment to apply its list of names.
  const rows = await eventually(() => load({ ...options, tlsCertFile: ours.client, tlsKeyFile: ours.client }));
  expect(rows).toEqual([[1, 2]]);
  await expect(load(options)).rejects.toMatchObject({ code: "AUTHENTICATION_FAILED" });
});

test("an untrusted certificate is refused, unless tls.verify is off", async () => {
  await expect(load({ tls: true })).rejects.toMatchObject(tlsFailure(/certificate/));
  await expect(load({ tlsCaFile: strangers.authority })).rejects.toMatchObject(tlsFailure(/certificate/));
  expect(await load({ tls: true, tlsVerify: false })).toEqual([[1, 2]]);
});

test("a certificate that does not name the host is refused", async () => {
  // The same loopback address, in a spelling that the certificate does not list.
  const options = { host: "::ffff:127.0.0.1", tlsCaFile: ours.authority };
  await expect(load(options)).rejects.toMatchObject(tlsFailure(/does not match/));
});

test("nothing of the login or the rows crosses the wire in the clear", async () => {
  const proxy = await FaultProxy.open(kernel.sqlPort);
  onTestFinished(() => proxy.close());
  const chunks: Buffer[] = [];
  void proxy.dropNextReply((chunk) => chunks.push(chunk) < 0);
  const seen = () => Buffer.concat(chunks.splice(0)).toString("latin1");
  await load({ port: proxy.port, username: "root", password: "" });
  expect(seen()).toMatch(/root@sys.*LOAD DATA.*1\t2\t\n/s);
  await load({ port: proxy.port, tlsCaFile: ours.authority });
  expect(seen()).not.toMatch(/encrypted@sys|LOAD DATA|1\t2\t\n/);
});

test("a missing or damaged TLS file says so", async () => {
  await expect(load({ tlsCaFile: join(folder, "none") })).rejects.toMatchObject({
    code: "IO_ERROR",
    option: "tls.ca-file",
  });
  const mismatched = { tlsCertFile: ours.client, tlsKeyFile: strangers.client };
  await expect(load(mismatched)).rejects.toMatchObject(tlsFailure(/files cannot be used/));
});
