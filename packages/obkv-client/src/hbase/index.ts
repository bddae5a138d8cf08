export { CellTable, type CellTableSettings, splitUser } from "./table.js";
