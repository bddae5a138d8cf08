import { type BadRow, type Batch, type Change, isRowtideError, type Row, type ScanRequest } from "@rowtide/core";
import type { Cells } from "../http/reply.js";
import type { BoundColumn } from "../mapping.js";
import { labelOf, sqlNameOf, type TableName } from "../tables.js";
import { predicateSql } from "./predicates.js";
import { type RowReader, rowReader } from "./rows.js";

/** What is read of a table, with as much of the request as Databend can apply. */
export class Scan {
  readonly target: string;
  /** The table, quoted. */
  readonly from: string;
  readonly columns: readonly BoundColumn[];
  readonly reader: RowReader;
  /** Whether Databend applies every predicate. */
  readonly exact: boolean;
  readonly #where: string;

  constructor(
    readonly table: TableName,
    declared: readonly BoundColumn[],
    request: ScanRequest,
  ) {
    const conditions = (request.predicates ?? []).map((predicate) => predicateSql(predicate, declared));
    const applied = conditions.filter((condition) => condition !== undefined);
    this.target = labelOf(table);
    this.from = sqlNameOf(table);
    this.columns = declared.filter(({ name }) => request.columns?.includes(name) ?? true);
    this.reader = rowReader(this.target, this.columns);
    this.exact = applied.length === conditions.length;
    this.#where = applied.length > 0 ? ` WHERE ${applied.join(" AND ")}` : "";
  }

  /** `clause` follows the table's name. The columns are named `rowtide_0` and so on, and `extra` comes after them. */
  sql(clause = "", extra: readonly string[] = []): string {
    const selected = [...this.reader.expressions, ...extra].map((sql, index) => `${sql} AS rowtide_${index}`);
    return `SELECT ${selected.join(", ") || "1"} FROM ${this.from}${clause && ` ${clause}`}${this.#where}`;
  }

  /** Reads a page. `take` turns each good row into the changes that it stands for. */
  batchOf(page: readonly Cells[], take: (row: Row, cells: Cells, changes: Change[]) => void): Batch<Row> {
    const changes: Change[] = [];
    const bad: BadRow[] = [];
    let bytes = 0;
    for (const cells of page) {
      for (const cell of cells) bytes += cell?.length ?? 0;
      try {
        take(this.reader.read(cells), cells, changes);
      } catch (error) {
        if (!isRowtideError(error, "BAD_ROW")) throw error;
        bad.push({ row: Object.fromEntries(this.columns.map(({ name }, index) => [name, cells[index]])), error });
      }
    }
    return { changes, bad, bytes };
  }
}
