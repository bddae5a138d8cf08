export { connectors } from "./connector.js";
export { hbaseLookup } from "./lookup.js";
export {
  type HBaseLookupOptions,
  type HBaseSinkOptions,
  type HBaseSourceOptions,
  hbaseLookupOptions,
  hbaseOptions,
  hbaseSinkOptions,
  hbaseSourceOptions,
} from "./options.js";
export { hbaseSink } from "./sink.js";
export { type HBaseScanQuery, hbaseSource } from "./source.js";
