export type { Arena, Attempt, BenchCase, Contender, Program } from "./case.js";
export { linesFile, ORDER_COLUMNS, orderFields, orderKey, ordersCsv } from "./data.js";
export { benchPath, nodeProgram, rowtideRun } from "./programs.js";
