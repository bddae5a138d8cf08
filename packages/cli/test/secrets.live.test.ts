import { expect, test } from "vitest";
import { engineAddress, runCli } from "../../../test/support/index.js";
import { freePort } from "../../dev/src/frame/index.js";

const SECRET = "s3cr3t-Xq7";
const [databend, oceanbase, closed] = await Promise.all([
  engineAddress("databend"),
  engineAddress("oceanbase"),
  freePort(),
]);
const { hostname, port } = new URL(`mysql://${oceanbase}`);
const login = `'host' = '${hostname}', 'password' = '${SECRET}', 'schema-name' = 'test', 'table-name' = 't'`;
const jaas = `org.apache.kafka.common.security.plain.PlainLoginModule required username="u" password="${SECRET}";`;

// Each of these fails: at the server, at a closed port, or over an option.
const tables = {
  "a Databend password": `'connector' = 'databend', 'url' = 'databend://${databend}', 'table-name' = 't', 'username' = 'nobody', 'password' = '${SECRET}'`,
  "a password in a URL": `'connector' = 'databend', 'url' = 'databend://u:${SECRET}@127.0.0.1:${closed}', 'table-name' = 't', 'sink.max-retries' = '0'`,
  "a token in a malformed URL": `'connector' = 'databend', 'url' = 'databend://u:${SECRET}@h:port/?access_token=${SECRET}', 'table-name' = 't'`,
  "a direct load's password": `'connector' = 'oceanbase-directload', 'transport' = 'sql', 'port' = '${port}', 'username' = 'root', 'tenant-name' = 'sys', ${login}`,
  "an OBKV password": `'connector' = 'obkv-hbase2', 'transport' = 'sql', 'port' = '${port}', 'username' = 'root@sys', ${login}`,
  "a misspelt key": `'connector' = 'obkv-hbase2', 'sys.pasword' = '${SECRET}', 'username' = 'root@sys', ${login}`,
  "a JAAS line": `'connector' = 'kafka', 'topic' = 't', 'format' = 'json', 'properties.bootstrap.servers' = '127.0.0.1:${closed}', 'properties.security.protocol' = 'SASL_PLAINTEXT', 'properties.sasl.mechanism' = 'NONESUCH', 'properties.sasl.jaas.config' = '${jaas}'`,
  "an unclosed quote": `'connector' = 'databend', 'password' = '${SECRET}, 'table-name' = 't'`,
};

test.for(Object.entries(tables))("no output shows %s", async ([, options]) => {
  const sql = `CREATE TABLE t (id INT, v INT, PRIMARY KEY (id)) WITH (${options}); INSERT INTO t VALUES (1, 1)`;
  const commands = [
    ["check", "--connect"],
    ["run", "--log-format", "json"],
  ];
  for (const { status, stdout, stderr } of await Promise.all(
    commands.map((command) => runCli([...command, "--verbose", "-e", sql])),
  )) {
    expect(status).not.toBe(0);
    expect(stderr).toContain("error");
    expect(stdout + stderr).not.toContain(SECRET);
    expect(stdout + stderr).not.toContain(Buffer.from(`nobody:${SECRET}`).toString("base64"));
  }
});
