export type {
  DecodeContext,
  EncodeContext,
  Encoder,
  Format,
  FormatName,
  MessageDecoder,
  MessagePlace,
  ReadContext,
} from "./format.js";
export type { CanalJsonOptions, CsvOptions, DebeziumJsonOptions, JsonOptions, MaxwellJsonOptions } from "./options.js";
export { createFormat, type FormatSpec, formatOption, parseSqlOptionsWithFormats } from "./registry.js";
export { encodingName, type TextEncoding, textEncoding } from "./text/encodings.js";
