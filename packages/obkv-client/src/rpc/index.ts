export { type Address, showAddress } from "./channel.js";
export { RpcConnection, type RpcRequest, type RpcSettings } from "./connection.js";
export { RpcPool } from "./pool.js";
