// Runs each line of a file as a statement, on two connections. Arguments: the port and the file.
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { createConnection } from "mysql2/promise";

const [port, file] = process.argv.slice(2) as [string, string];
const login = { host: "127.0.0.1", port: Number(port), user: "root", database: "test" };
const connections = await Promise.all([createConnection(login), createConnection(login)]);
const statements = createInterface({ input: createReadStream(file, { highWaterMark: 2 ** 20 }) })[
  Symbol.asyncIterator
]();

await Promise.all(
  connections.map(async (connection) => {
    for (let next = await statements.next(); !next.done; next = await statements.next())
      await connection.query(next.value);
    await connection.end();
  }),
);
