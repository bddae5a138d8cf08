export { connectors } from "./connector.js";
export { obkvHBaseLookup } from "./lookup.js";
export type { ObkvHBaseLookupOptions, ObkvHBaseSinkOptions, ObkvHBaseSourceOptions } from "./options.js";
export { obkvHBaseSink } from "./sink.js";
export { obkvHBaseSource } from "./source.js";
