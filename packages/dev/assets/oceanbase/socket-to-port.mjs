// Runs inside the kernel's private network, and offers its TCP port on a unix socket, which can be reached from outside.
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";

const [path, port] = process.argv.slice(2);
createServer((client) => {
  const kernel = connect({ host: "127.0.0.1", port: Number(port), noDelay: true });
  pipeline(client, kernel, client, () => {});
}).listen(path);
