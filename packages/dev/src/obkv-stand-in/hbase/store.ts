import { quoteName, quoteValue, type SqlSession } from "@rowtide/obkv-client";
import { Refusal } from "../handler.js";
import type { CellOperation, Delete, Put } from "./requests.js";

const NO_SUCH_TABLET = -4725;
const SCHEMA_CHANGED = -5627;
const CELLS_A_STATEMENT = 1000;
const BYTES_A_STATEMENT = 2 ** 20;

/**
 * The table as SQL text. For a tablet it names the partition, so the kernel itself refuses a put that a client has
 * routed wrongly, and such a delete finds nothing.
 */
export async function targetOf(
  sql: SqlSession,
  database: string,
  table: string,
  tableId: bigint | undefined,
  tabletId: bigint,
): Promise<string> {
  const name = quoteName(database, table);
  if (tableId === undefined) return name;
  const [[currentId] = []] = await sql.queryArrays<[string]>(
    `SELECT table_id FROM oceanbase.__all_virtual_proxy_schema
     WHERE tenant_name = 'sys' AND database_name = ${quoteValue(database)} AND table_name = ${quoteValue(table)}`,
  );
  if (currentId !== String(tableId)) throw new Refusal(SCHEMA_CHANGED);
  if (tabletId === 0n) return name;
  for (const level of ["partition", "sub_partition"]) {
    const [[partition] = []] = await sql.queryArrays<[string]>(
      `SELECT part_name FROM oceanbase.__all_virtual_proxy_${level}
       WHERE tenant_name = 'sys' AND table_id = ${tableId} AND tablet_id = ${tabletId}`,
    );
    if (partition) return `${name} PARTITION (${quoteName(partition)})`;
  }
  throw new Refusal(NO_SUCH_TABLET);
}

function upsert(target: string, puts: readonly Put[], now: bigint): string {
  const values = puts.map(
    ({ key, qualifier, version = now, value }) => `(${[key, qualifier, -version, value].map(quoteValue)})`,
  );
  return `INSERT INTO ${target} (K, Q, T, V) VALUES ${values} ON DUPLICATE KEY UPDATE V = VALUES(V)`;
}

function remove(target: string, deletes: readonly Delete[]): string {
  const cells = deletes.map(({ key, qualifier, versions: [from, to] }) => {
    const column = qualifier ? ` AND Q = ${quoteValue(qualifier)}` : "";
    return `(K = ${quoteValue(key)}${column} AND T BETWEEN ${-to} AND ${-from})`;
  });
  return `DELETE FROM ${target} WHERE ${cells.join(" OR ")}${deletes[0]?.newestOnly ? " ORDER BY T LIMIT 1" : ""}`;
}

/** Neighbours that one statement can apply. */
function* runsOf(operations: readonly CellOperation[]): Generator<CellOperation[]> {
  const standsAlone = (operation: CellOperation): boolean => operation.kind === "delete" && operation.newestOnly;
  let run: CellOperation[] = [];
  let bytes = 0;
  for (const operation of operations) {
    const [first] = run;
    const isFull = run.length >= CELLS_A_STATEMENT / (operation.kind === "put" ? 1 : 10) || bytes >= BYTES_A_STATEMENT;
    if (first && (isFull || first.kind !== operation.kind || standsAlone(first) || standsAlone(operation))) {
      yield run;
      [run, bytes] = [[], 0];
    }
    run.push(operation);
    bytes += operation.key.length + (operation.kind === "put" ? operation.value.length : 0);
  }
  if (run.length > 0) yield run;
}

/** Applies the operations in order and in one transaction. `beforeCommit` may throw to undo them. */
export async function applyCells(
  sql: SqlSession,
  target: string,
  operations: readonly CellOperation[],
  beforeCommit: () => void,
): Promise<void> {
  const now = BigInt(Date.now());
  await sql.execute("BEGIN");
  try {
    for (const run of runsOf(operations)) {
      await sql.execute(run[0]?.kind === "put" ? upsert(target, run as Put[], now) : remove(target, run as Delete[]));
    }
    beforeCommit();
    await sql.execute("COMMIT");
  } catch (error) {
    await sql.execute("ROLLBACK").catch(() => sql.destroy());
    throw error;
  }
}
