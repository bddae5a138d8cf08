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
export {
  type CanalJsonOptions,
  type CsvOptions,
  canalJsonOptions,
  csvOptions,
  type DebeziumJsonOptions,
  debeziumJsonOptions,
  type JsonOptions,
  jsonOptions,
  type MaxwellJsonOptions,
  maxwellJsonOptions,
} from "./options.js";
export { createFormat, type FormatSpec, formatOption, parseSqlOptionsWithFormats } from "./registry.js";
export { encodingName, type TextEncoding, textEncoding } from "./text/encodings.js";
