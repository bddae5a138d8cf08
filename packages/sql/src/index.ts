export { displayText } from "./casts/text.js";
export { checkScript, type DeclaredSink, declaredSinks } from "./check.js";
export type { CheckHost, CheckOptions, OutputRequest, Pipeline, ScriptHost, ScriptResult } from "./host.js";
export { scriptLimits } from "./limits.js";
export { isScriptError, type Position, type Problem, ScriptError } from "./problems.js";
export { runScript } from "./run/script.js";
export type { Excerpt } from "./syntax/excerpt.js";
