import { RowtideError } from "@rowtide/core";
import { type CellCursor, CellType } from "@rowtide/hbase-client";
import type { WalEntry } from "./endpoint/wal-entries.js";

/**
 * `deleteVersion` removes the one version at the timestamp, and `deleteColumn` all up to it. The family kinds do the same
 * for every column of the family, and have an empty qualifier. A row delete is a `deleteFamily` for each family.
 */
export type HBaseCellType = "put" | "deleteVersion" | "deleteColumn" | "deleteFamilyVersion" | "deleteFamily";

/** One cell of an edit. Its fields are decoded when they are read, and its bytes share memory with the whole call. */
export interface HBaseSourceEvent {
  readonly type: HBaseCellType;
  readonly table: string;
  readonly row: Buffer;
  /** The row key as UTF-8. */
  readonly rowText: string;
  readonly family: string;
  readonly qualifier: Buffer;
  /** The qualifier as UTF-8. */
  readonly qualifierText: string;
  /** Empty in a delete. */
  readonly payload: Buffer;
  /** The cell's version, which its writer may have chosen. */
  readonly timestamp: bigint;
  /** When the region server logged the edit, in epoch milliseconds. */
  readonly writeTime: number;
  /** The encoded name of the region. With `sequence` and `index` it identifies an event that is delivered again. */
  readonly region: string;
  /** Of the WAL entry. It rises within a region. */
  readonly sequence: number;
  /** The cell's place in its WAL entry, from 0. */
  readonly index: number;
  /** A plain copy, to keep or to compare. */
  copy(): Omit<HBaseSourceEvent, "copy">;
}

const typeNames: (HBaseCellType | undefined)[] = [];
for (const [name, code] of Object.entries(CellType)) typeNames[code] = name as HBaseCellType;

export class CellEvent implements HBaseSourceEvent {
  readonly type: HBaseCellType;
  readonly #entry: WalEntry;
  readonly #rowStart: number;
  readonly #rowEnd: number;
  readonly #qualifierStart: number;
  readonly #qualifierEnd: number;
  readonly #valueStart: number;
  readonly #valueEnd: number;

  /** The cursor stands on the cell, within the entry's cells. */
  constructor(
    entry: WalEntry,
    cursor: CellCursor,
    readonly index: number,
  ) {
    const type = typeNames[cursor.type];
    if (!type) throw new RowtideError("PROTOCOL_ERROR", `a cell has the unknown type ${cursor.type}`);
    this.type = type;
    this.#entry = entry;
    this.#rowStart = cursor.rowStart;
    this.#rowEnd = cursor.rowEnd;
    this.#qualifierStart = cursor.qualifierStart;
    this.#qualifierEnd = cursor.qualifierEnd;
    this.#valueStart = cursor.valueStart;
    this.#valueEnd = cursor.valueEnd;
  }

  get table(): string {
    return this.#entry.table;
  }

  get row(): Buffer {
    return this.#entry.cells.subarray(this.#rowStart, this.#rowEnd);
  }

  get rowText(): string {
    return this.#entry.cells.toString("utf8", this.#rowStart, this.#rowEnd);
  }

  get family(): string {
    return this.#entry.cells.toString("utf8", this.#rowEnd + 1, this.#qualifierStart);
  }

  get qualifier(): Buffer {
    return this.#entry.cells.subarray(this.#qualifierStart, this.#qualifierEnd);
  }

  get qualifierText(): string {
    return this.#entry.cells.toString("utf8", this.#qualifierStart, this.#qualifierEnd);
  }

  get payload(): Buffer {
    return this.#entry.cells.subarray(this.#valueStart, this.#valueEnd);
  }

  get timestamp(): bigint {
    return this.#entry.cells.readBigInt64BE(this.#qualifierEnd);
  }

  get writeTime(): number {
    return this.#entry.writeTime;
  }

  get region(): string {
    return this.#entry.region;
  }

  get sequence(): number {
    return this.#entry.sequence;
  }

  copy(): Omit<HBaseSourceEvent, "copy"> {
    const { type, table, rowText, family, qualifierText, timestamp, writeTime, region, sequence, index } = this;
    const bytes = {
      row: Buffer.from(this.row),
      qualifier: Buffer.from(this.qualifier),
      payload: Buffer.from(this.payload),
    };
    return { type, table, rowText, family, qualifierText, ...bytes, timestamp, writeTime, region, sequence, index };
  }

  [Symbol.for("nodejs.util.inspect.custom")](): object {
    return this.copy();
  }
}
