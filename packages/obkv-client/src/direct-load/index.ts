export type { DirectLoadSettings } from "./calls.js";
export { DirectLoad } from "./load.js";
export { type BeginRequest, decodeLoadHandle, encodeLoadHandle, type LoadHandle } from "./messages.js";
export type { LoadObjectKind } from "./rows.js";
