import { type Change, remove, update } from "@rowtide/core";
import { seededRandom } from "@rowtide/core/testing";

type Row = { id: string; n: bigint };

export const BATCH_SIZE = 25;

/**
 * Any batch can be made from its number alone, so a restarted job can resume anywhere. Keys come from a window that
 * moves on: each is changed a few times and then never again, so that a later change cannot cover up a lost one.
 */
export function batchAt(seed: number, batch: number): Change<Row>[] {
  const random = seededRandom(seed * 1_000_003 + batch);
  return Array.from({ length: BATCH_SIZE }, (_, index) => {
    const id = `k${batch * 8 + random.below(32)}`;
    return random.below(10) < 3 ? remove<Row>({ id }) : update({ id, n: BigInt(batch * BATCH_SIZE + index) });
  });
}

/** The table after so many batches. */
export function modelAfter(seed: number, batches: number): Map<string, number> {
  const model = new Map<string, number>();
  for (let batch = 0; batch < batches; batch++) {
    for (const { op, row } of batchAt(seed, batch)) {
      if (op === "delete") model.delete(row.id);
      else model.set(row.id, Number(row.n));
    }
  }
  return model;
}
