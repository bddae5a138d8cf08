// The official drivers work against the same front, and exchange rows with the connector.

import { createRequire } from "node:module";
import { t, table } from "@rowtide/core";
import { expect, test } from "vitest";
import { repoPath } from "../../../test/support/index.js";
import { installOutside } from "../../../test/support/npm-peer.js";
import { runCommand } from "../../dev/src/frame/index.js";
import { parseEndpoint } from "../src/http/endpoint.js";
import { databendSink, databendSource } from "../src/index.js";
import { createTable, origin, rowsOf, url } from "./engine.js";
import { withJdbcDriver } from "./jdbc.js";

const { Client } = createRequire(import.meta.url)(`${await installOutside("databend-driver@0.33.7")}/databend-driver`);
const { host } = new URL(origin);
const endpoint = parseEndpoint({ url });
// The JDBC driver sends no credentials if the password is empty, so the local engine has a second user.
const { user, password } = endpoint.password ? endpoint : { user: "databend", password: "databend" };
const schema = table({ id: t.bigint(), name: t.string(), price: t.decimal(12, 2), day: t.date() });
const ours = { id: 2n, name: "O'Brien \\ 中", price: "-12.30", day: "2024-02-29" };

async function writtenByUs() {
  const options = await createTable("id Int64, name String, price Decimal(12, 2), day Date");
  const sink = await databendSink(schema, options);
  await sink.write([{ id: 1n }, ours]);
  await sink.close();
  const read = async () => (await rowsOf(databendSource(schema, options))).sort((a, b) => Number(a.id) - Number(b.id));
  return { tableName: options.tableName, read };
}

test("the npm driver logs in, pages, loads, keeps a session and gets errors", async () => {
  const { tableName, read } = await writtenByUs();
  const login = `${encodeURIComponent(user)}:${encodeURIComponent(password)}`;
  const connection = await new Client(
    `databend://${login}@${host}/default?sslmode=disable&max_rows_per_page=7`,
  ).getConn();
  const all = async (sql: string) => (await connection.queryAll(sql)).map((row) => row.values());

  expect(await all(`SELECT * FROM ${tableName} ORDER BY id`)).toEqual([
    [1, null, null, null],
    [2, ours.name, ours.price, new Date(ours.day)],
  ]);
  expect(await all("SELECT number FROM numbers(30) ORDER BY 1")).toEqual(
    Array.from({ length: 30 }, (_, n) => [BigInt(n)]),
  );
  expect(await all("SELECT [1, NULL], {'k': 'v'}, (true, 0.5::Float64)")).toEqual([
    [[1, null], { k: "v" }, [true, 0.5]],
  ]);

  await connection.streamLoad(`INSERT INTO ${tableName} VALUES`, [["3", 'npm, "3"', "0.05", "1969-12-31"]]);
  for (const statement of ["BEGIN", `DELETE FROM ${tableName}`, "ROLLBACK"]) await connection.exec(statement);
  expect((await read()).slice(1)).toEqual([ours, { id: 3n, name: 'npm, "3"', price: "0.05", day: "1969-12-31" }]);

  await connection.exec("SET timezone = 'Asia/Shanghai'");
  expect(await all("SELECT timezone()")).toEqual([["Asia/Shanghai"]]);
  await expect(all(`SELECT * FROM ${tableName}_missing`)).rejects.toThrow(/1025/);
  await connection.close();
});

test("the JDBC driver upserts a batch, reads and gets errors", async () => {
  const { tableName, read } = await writtenByUs();
  const classpath = await withJdbcDriver(repoPath("packages/databend/test/java/JdbcPeer.java"));
  const jdbcUrl = `jdbc:databend://${host}/default?presigned_url_disabled=true&max_rows_per_page=2`;
  const java = ["-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8", "-Duser.timezone=UTC", "-cp", classpath];
  const printed = await runCommand("java", [...java, "JdbcPeer", jdbcUrl, user, password, tableName]);
  expect(printed.trimEnd().split("\n")).toEqual([
    '1|java, "1"|null|null',
    `2|${ours.name}|-12.30|2024-02-29`,
    '3|java, "3"|null|null',
    "unknown table",
  ]);
  expect((await read()).map(({ name }) => name)).toEqual(['java, "1"', ours.name, 'java, "3"']);
});
