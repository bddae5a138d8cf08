import { type Change, insert, remove, update } from "../change.js";
import { type Schema, table } from "../schema/table.js";
import { t } from "../schema/types.js";
import type { Random } from "./random.js";

export type ContractRow = { id: number; name: string | null; amount: bigint | null };

export const contractTable: Schema<ContractRow> = table(
  { id: t.int(), name: t.string(), amount: t.bigint() },
  { primaryKey: ["id"] },
) as Schema<ContractRow>;

/** `replace`: a change replaces its key's row. `partial`: a null leaves its column as it is. `append`: inserts only. */
export type WriteMode = "replace" | "partial" | "append";

/** What a table must hold after changes are applied one at a time. */
export class ModelTable {
  readonly #rows = new Map<number, ContractRow>();

  constructor(private readonly mode: WriteMode) {}

  get(id: number): ContractRow | undefined {
    return this.#rows.get(id);
  }

  apply(change: Change<ContractRow>): void {
    const { before } = change;
    if (change.op === "delete") this.#rows.delete(change.row.id);
    else if (this.mode === "append") this.#rows.set(this.#rows.size, change.row);
    else {
      const { id, name, amount } = change.row;
      if (before && before.id !== id) this.#rows.delete(before.id);
      const kept = this.mode === "partial" ? this.#rows.get(id) : undefined;
      this.#rows.set(id, { id, name: name ?? kept?.name ?? null, amount: amount ?? kept?.amount ?? null });
    }
  }

  rows(): ContractRow[] {
    return [...this.#rows.values()];
  }
}

const NAMES = ["Ada", "O'Brien", 'say "hi"', "back\\", "中文😀", "a,b\tc\nd"];

/** A dense changelog over few keys, with key changes, deletes of absent rows and nulls. No row is all null. */
export function randomChangelog(random: Random, count: number, keys: number, mode: WriteMode): Change<ContractRow>[] {
  const model = new ModelTable(mode);
  return Array.from({ length: count }, (_, step) => {
    const id = random.below(keys) - 1;
    const nulled = random.below(5);
    const row = {
      id,
      name: nulled === 0 ? null : `${step} ${random.pick(NAMES)}`,
      amount: nulled === 1 ? null : random.pick([1n, -1n]) * (2n ** 62n + BigInt(step)),
    };
    const old = model.get(id);
    const roll = random.below(10);
    let change: Change<ContractRow>;
    if (mode === "append") change = insert(row);
    else if (roll < 2) change = remove({ id });
    else if (!old) change = insert(row);
    else if (roll < 4) change = remove(old, old);
    else if (roll < 5) change = update({ ...row, id: random.below(keys) - 1 }, old);
    else change = update(row, roll < 8 ? old : undefined);
    model.apply(change);
    return change;
  });
}
