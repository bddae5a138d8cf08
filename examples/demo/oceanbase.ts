import { SqlSession } from "@rowtide/obkv-client";
import { obkvHBaseSource } from "@rowtide/obkv-hbase2";
import { startJob } from "./job.js";
import { checkEqual, flatTable, rowsOf, type Zipcode } from "./zipcodes.js";

export async function loadOceanBase(address: string, zipcodes: readonly Zipcode[]): Promise<string[]> {
  const { hostname: host, port } = new URL(`mysql://${address}`);
  await startJob("examples/zipcodes-oceanbase.sql", { "'2881'": `'${port}'` }).ended;
  const server = { host, port: Number(port) };
  const session = await SqlSession.open({ ...server, user: "root", database: "test" });
  const loaded = await session.query<Zipcode>("SELECT * FROM zipcodes").finally(() => session.close());
  const login = { username: "root@sys", password: "", schemaName: "test", tableName: "zipcodes" };
  const cells = await rowsOf(obkvHBaseSource(flatTable, { ...server, ...login }));
  return [
    `OceanBase, direct load: ${checkEqual("the direct load", loaded, zipcodes)}, equal to the file`,
    `OceanBase, OBKV cells: ${checkEqual("the OBKV table", cells, zipcodes)}, equal to the file`,
  ];
}
