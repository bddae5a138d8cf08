export { connectors } from "./connector.js";
export { obkvHBaseLookup } from "./lookup.js";
export {
  type ObkvHBaseLookupOptions,
  type ObkvHBaseSinkOptions,
  type ObkvHBaseSourceOptions,
  obkvHBaseLookupOptions,
  obkvHBaseOptions,
  obkvHBaseSinkOptions,
  obkvHBaseSourceOptions,
} from "./options.js";
export { obkvHBaseSink } from "./sink.js";
export { obkvHBaseSource } from "./source.js";
