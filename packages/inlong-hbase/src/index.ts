export { connectors } from "./connector.js";
export { hbaseLookup } from "./lookup.js";
export type { HBaseLookupOptions, HBaseSinkOptions, HBaseSourceOptions } from "./options.js";
export { hbaseSink } from "./sink.js";
export { hbaseSource } from "./source.js";
