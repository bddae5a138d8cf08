export { databendCatalog } from "./catalog.js";
export { connectors } from "./connector.js";
export { databendLookup } from "./lookup.js";
export type {
  DatabendCatalogOptions,
  DatabendLookupOptions,
  DatabendSinkOptions,
  DatabendSourceOptions,
} from "./options.js";
export { databendSink } from "./sink.js";
export { databendSource } from "./source.js";
