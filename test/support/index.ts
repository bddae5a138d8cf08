export { engineAddress } from "./engines.js";
export { eventually } from "./eventually.js";
export { type Job, repoPath, runCli, runSql, startCli, startProgram, startScript } from "./jobs.js";
export { examplesIn, runSqlExample, runTypeScriptExample } from "./markdown.js";
export { FaultProxy } from "./proxy.js";
export { scratchFolder, uniqueName } from "./scratch.js";
