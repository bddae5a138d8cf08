import { engineAddress } from "./engines.js";

/** How to log in to the OceanBase under test, by SQL. The defaults are those of the local kernel. */
export async function oceanBaseLogin() {
  const { env } = process;
  const [host = "", port] = (await engineAddress("oceanbase")).split(":");
  return {
    host,
    port: Number(port),
    user: env.ROWTIDE_TEST_OCEANBASE_USER ?? "root@sys",
    password: env.ROWTIDE_TEST_OCEANBASE_PASSWORD ?? "",
    database: env.ROWTIDE_TEST_OCEANBASE_DATABASE ?? "test",
  };
}
