export { type Address, showAddress } from "./channel.js";
export { RpcConnection } from "./connection.js";
