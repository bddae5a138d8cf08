export { connectors } from "./connector.js";
export { type FilesystemSinkOptions, type FilesystemSourceOptions, filesystemOptions } from "./options.js";
export { filesystemSink } from "./sink.js";
export { filesystemSource } from "./source.js";
