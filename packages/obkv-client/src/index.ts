export * from "./codec/index.js";
export * from "./direct-load/index.js";
export * from "./hbase/index.js";
export * from "./rpc/index.js";
export * from "./sql/index.js";
