// Preloaded into a job. HBase, Kafka and OBKV tell a client where to connect, so no option could put a proxy in between.
import { Socket } from "node:net";

const routes = JSON.parse(process.env.ROWTIDE_TEST_REROUTE);
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  // `net.connect` hands over its arguments already gathered in an array.
  const list = Array.isArray(args[0]) ? args[0] : args;
  if (typeof list[0] !== "object") list[0] = routes[list[0]] ?? list[0];
  else if (routes[list[0].port]) list[0] = { ...list[0], host: "127.0.0.1", port: routes[list[0].port] };
  return connect.apply(this, args);
};
