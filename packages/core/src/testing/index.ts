export { type ContractRun, type ContractTarget, checkSinkContract, type SinkContract } from "./contract.js";
export { type ContractRow, contractTable, type WriteMode } from "./model.js";
export { type Random, seededRandom } from "./random.js";
