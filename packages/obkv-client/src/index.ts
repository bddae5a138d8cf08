export * from "./codec/index.js";
export * from "./rpc/index.js";
export * from "./sql/index.js";
