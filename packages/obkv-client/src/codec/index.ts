export {
  encodeFrameHead,
  type Frame,
  FrameDecoder,
  FrameFlag,
  PacketCode,
} from "./frame.js";
export type { Login } from "./login.js";
export { malformed, Reader } from "./reader.js";
export { Writer } from "./writer.js";
