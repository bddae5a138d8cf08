// The least that a direct load over SQL can cost: a file that is already in the server's format, streamed as it is.
import { createReadStream } from "node:fs";
import { createConnection } from "mysql2/promise";

const [port, file = ""] = process.argv.slice(2);
const connection = await createConnection({ host: "127.0.0.1", port: Number(port), user: "root", database: "test" });
await connection.query({
  sql: `LOAD DATA /*+ direct(true, 0) parallel(8) query_timeout(3600000000) */ LOCAL INFILE 'ready'
    REPLACE INTO TABLE orders CHARACTER SET utf8mb4`,
  infileStreamFactory: () => createReadStream(file, { highWaterMark: 256 * 1024 }),
});
await connection.end();
