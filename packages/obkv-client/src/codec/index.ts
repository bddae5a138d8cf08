export {
  encodeFrameHead,
  type Frame,
  FrameDecoder,
  FrameFlag,
  type FrameHeader,
  PacketCode,
  type TraceId,
} from "./frame.js";
export { type Account, isAtLeast, type Login, type Version } from "./login.js";
export { malformed, Reader } from "./reader.js";
export { serverError } from "./result.js";
export { Writer } from "./writer.js";
