export { connectors } from "./connector.js";
export type { FilesystemSinkOptions, FilesystemSourceOptions } from "./options.js";
export { filesystemSink } from "./sink.js";
export { filesystemSource } from "./source.js";
