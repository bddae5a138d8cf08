import { declaredSinks, runScript } from "@rowtide/sql";
import { describe, expect, it } from "vitest";
import { linesOf, memoryTable, problemsIn, run, testHost } from "./harness.js";

describe("scripts as people write them", () => {
  const JOB = `-- 订单作业; it's a job
SET 'execution.runtime-mode' = 'BATCH';
CREATE TABLE hTable ( /* таблица; */
  rowkey STRING, -- 行键
  column1 INT,
  family1 ROW <a STRING>,
  family3 ROW(q4 DOUBLE),
  counts Map<STRING,
    BIGINT>,
  PRIMARY KEY (rowkey)
) WITH (
  -- 连接器
  'connector' = 'memory', -- after a comma, 'x' = 'y'
  'note' = 'a--b; /* c */' /* مرحبا */
);
CREATE TABLE x (id STRING, proctime AS PROCTIME()) WITH ('connector' = 'memory', 'rows' = '+I k');
CREATE TABLE d (key STRING, value INT) WITH ('connector' = 'memory', 'rows' = '+I k,5');
INSERT INTO hTable (rowkey, column1) VALUES ('r1', 1);
INSERT INTO hTable
  SELECT 'r2', d.value, ROW(d.key), ROW(1.5), CAST(MAP['a', CAST(1 AS BIGINT)] AS MAP<STRING, BIGINT>)
  FROM x JOIN d FOR SYSTEM_TIME AS OF x.proctime ON x.id = d.key;
SELECT rowkey, family1, family3.q4, column1, counts FROM hTable`;

  it.each([
    ["as it is, with no last semicolon", JOB],
    ["with a byte-order mark and CRLF", `\ufeff${JOB.replaceAll("\n", "\r\n")};\r\n`],
    ["with CR alone", JOB.replaceAll("\n", "\r")],
    ["with empty statements and a last comment", `;${JOB};; -- end`],
    ["with the spaces of a web page", JOB.replaceAll("  ", "\u00a0\u3000")],
  ])("runs a job %s", async (_, script) => {
    const { lines, calls } = await run(script);
    expect(lines).toEqual(["+I[r1, NULL, NULL, 1, NULL]", "+I[r2, (k), 1.5, 5, {a=1}]"]);
    expect(calls.find(({ call }) => call === "open sink hTable").options).toEqual({ note: "a--b; /* c */" });
  });

  it("takes settings without quotes, and gives notice of those with no effect", async () => {
    const { notices, calls } = await run(`SET parallelism.default = 3;
      SET 'execution.checkpointing.interval' = '10s'; SET 'table.local-timezone' = 'UTC'; ADD JAR 'x.jar';
      SET 'table.local-time-zone' = 'Asia/Shanghai';
      ${memoryTable("t", "a INT")} INSERT INTO t VALUES (1); RESET; INSERT INTO t VALUES (2);`);
    expect(notices.map(({ message, hint }) => [message, hint])).toEqual([
      ["'execution.checkpointing.interval' has no effect in rowtide", undefined],
      ["'table.local-timezone' has no effect in rowtide", "Did you mean 'table.local-time-zone'?"],
      ["a JAR has no effect in rowtide", undefined],
    ]);
    const contexts = calls.flatMap(({ context }) => (context ? [[context.parallelism, context.timeZone]] : []));
    expect(contexts).toEqual([
      [3, "Asia/Shanghai"],
      [undefined, "UTC"],
    ]);
  });

  it("fills options from the environment, once", async () => {
    const options = `, 'a' = '#{A}:#{B}', 'b' = '$#{A}', 'dirty.identifier' = '#{SYSTEM_TIME}'`.replaceAll("#", "$");
    const script = `${memoryTable("t", "a INT", options)} SELECT * FROM t`;
    const { calls } = await run(script, {}, { env: { A: `$\{B}`, B: "it's" } });
    expect(calls[0].options).toEqual({ a: `$\{B}:it's`, b: `$\{A}`, "dirty.identifier": `$\{SYSTEM_TIME}` });
    expect(await problemsIn(script, {}, { env: { A: "" } })).toEqual([
      expect.stringContaining("'a' | option 'a' needs the environment variable B, which is not set"),
    ]);
  });

  it("reads and writes metadata columns, but does not write virtual ones", async () => {
    const columns = "id INT, ts BIGINT METADATA FROM 'timestamp', part INT METADATA VIRTUAL";
    const { stored, lines } = await run(`${memoryTable("t", columns)} INSERT INTO t VALUES (1, 5); DESCRIBE t`);
    expect(stored.t).toEqual([{ id: 1, ts: 5n }]);
    expect(lines[1]).toContain("METADATA FROM 'timestamp'");
  });

  it("takes names that objects inherit, and text that looks like code, as plain data", async () => {
    const script = `${memoryTable("t", 'constructor INT, `a"]; throw 1; //` STRING, toString STRING')}
      INSERT INTO t (constructor, \`a"]; throw 1; //\`) VALUES (1, '\`$\{process.exit(1)}\`');
      SELECT *, MAP['__proto__', 1]['__proto__'], JSON_VALUE('{"a":1}', '$.constructor') FROM t`;
    expect(await linesOf(script)).toEqual([`+I[1, \`$\{process.exit(1)}\`, NULL, 1, NULL]`]);
  });
});

describe("running", () => {
  const USERS = memoryTable("users", "id INT, age STRING", ", 'rows' = '+I 1,30 | +I 2,old | +I 3,40'");
  const COPY = "INSERT INTO t SELECT id, CAST(age AS INT) FROM users";

  it("names the column and value of a row that an expression cannot take", async () => {
    await expect(run(USERS + memoryTable("t", "id INT, years INT") + COPY)).rejects.toMatchObject({
      code: "BAD_ROW",
      message: expect.stringMatching(/column years: "old" does not fit INT/),
    });
  });

  it("sets such a row aside under dirty.ignore, and the counts add up", async () => {
    const { stored, pipelines } = await run(
      USERS + memoryTable("t", "id INT, years INT", ", 'dirty.ignore' = 'true'") + COPY,
    );
    expect(stored.t.map(({ years }) => years)).toEqual([30, 40]);
    expect(pipelines).toMatchObject([
      { label: "INSERT INTO t", line: 3, summary: { read: 3, stored: 2, dirty: 1, pending: 0 } },
    ]);
  });

  it("names the line of a bad row of VALUES", async () => {
    const script = `${memoryTable("t", "a VARCHAR(2)")}INSERT INTO t VALUES\n('ab'),\n('abc')`;
    await expect(run(script)).rejects.toThrow(/script line 4.*column a/);
  });

  it("closes what it opened, and opens no sink, if a lookup table is missing", async () => {
    const host = testHost({ d: { missing: true } });
    const script = `${memoryTable("s", "id INT, p AS PROCTIME()")}${memoryTable("d", "id INT")}${memoryTable("t", "id INT")}
      INSERT INTO t SELECT d.id FROM s JOIN d FOR SYSTEM_TIME AS OF s.p ON s.id = d.id`;
    await expect(runScript(script, host)).rejects.toMatchObject({ code: "TABLE_NOT_FOUND" });
    expect(host.calls.map(({ call }) => call)).toEqual(["open source s", "close source s"]);
  });

  it("starts no further statement once it is stopped", async () => {
    const stop = new AbortController();
    const host = testHost({}, { context: { signal: stop.signal }, onPipelineEnd: () => stop.abort() });
    await expect(runScript("SELECT 1;\nSELECT 2", host)).rejects.toMatchObject({ code: "STOPPED", message: /line 2/ });
    expect(host.lines).toEqual(["+I[1]"]);
  });

  it("gives shards disjoint parts, and work that cannot be divided to the first alone", async () => {
    const script = `CREATE TABLE g (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence',
      'fields.n.start' = '1', 'fields.n.end' = '4'); SELECT n FROM g; VALUES (10); SELECT n * 100 FROM g LIMIT 2`;
    const share = async (index) => (await run(script, {}, { context: { shard: { index, count: 2 } } })).lines;
    expect(await share(0)).toEqual(["+I[1]", "+I[3]", "+I[10]", "+I[100]", "+I[200]"]);
    expect(await share(1)).toEqual(["+I[2]", "+I[4]"]);
  });

  it("lists the tables that a script inserts into, without opening any", async () => {
    const host = testHost();
    const sinks = await declaredSinks(`${USERS}${memoryTable("t", "id INT, years INT")}${COPY};${COPY}`, host);
    expect(sinks).toMatchObject([{ connector: "memory", table: { name: "t" } }]);
    expect(host.calls).toEqual([]);
  });
});

describe("built-in connectors", () => {
  it("ends an endless datagen at a LIMIT, with values that fit every type", async () => {
    const columns = `a BOOLEAN, b TINYINT, c BIGINT, d FLOAT, e DECIMAL(30, 4), f VARCHAR(5), g BYTES, h DATE, i TIME(3),
      j TIMESTAMP_LTZ(3), k ARRAY<INT>, l MAP<STRING, DOUBLE>, m ROW<x SMALLINT, y TIMESTAMP>, n INTERVAL DAY TO SECOND`;
    const { stored } = await run(`CREATE TABLE g (${columns}) WITH ('connector' = 'datagen', 'fields.m.x.min' = '3',
      'fields.m.x.max' = '4', 'fields.a.null-rate' = '1'); ${memoryTable("t", columns)} INSERT INTO t SELECT * FROM g LIMIT 200`);
    expect(stored.t).toHaveLength(200);
    expect(new Set(stored.t.map(({ a, m }) => `${a} ${m.x}`))).toEqual(new Set(["null 3", "null 4"]));
  });

  it("refuses a datagen option that applies to no column", async () => {
    const script =
      "CREATE TABLE g (name STRING) WITH ('connector' = 'datagen', 'fields.nme.length' = '3'); SELECT * FROM g";
    expect(await problemsIn(script)).toEqual([expect.stringMatching(/^'fields.nme.length' .*'fields.name.length'/)]);
  });

  it("prints with an identifier, and counts what a blackhole drops", async () => {
    const { lines, pipelines } =
      await run(`CREATE TABLE p (a INT) WITH ('connector' = 'print', 'print-identifier' = 'p');
      CREATE TABLE b WITH ('connector' = 'blackhole') LIKE p (EXCLUDING OPTIONS);
      INSERT INTO p VALUES (1); INSERT INTO b VALUES (1), (2)`);
    expect(lines).toEqual(["p> +I[1]"]);
    expect(pipelines[1].summary).toMatchObject({ read: 2, stored: 2 });
  });
});
