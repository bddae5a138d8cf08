import { type BadRow, type Change, deriveChange } from "../change.js";
import { isRowtideError, type RowtideError } from "../errors.js";
import type { Lookup } from "../lookup/lookup.js";
import { type Step, setAside } from "./steps.js";

export interface JoinOptions<In, Found, Out> {
  /** `left` keeps a row that has no match. The default is `inner`. */
  readonly type?: "inner" | "left";
  /** A further condition on a match. */
  readonly on?: (row: In, found: Found) => boolean;
  /** Makes the joined row. It gets no match in a left join, and for a delete that carries only its key. */
  readonly combine?: (row: In, found: Found | undefined) => Out;
}

/**
 * Joins each row with those that the lookup has for its key, and keeps the order. By default the joined row has the
 * columns of both, and the input's where they share a name. The lookup is closed when the pipe ends.
 */
export function lookupJoin<In, Found, Key, Out = In & Partial<Omit<Found, keyof In>>>(
  lookup: Lookup<Found, Key>,
  keyOf: (row: In) => Key | null,
  options: JoinOptions<In, Found, Out> = {},
): Step<In, Out> {
  const { type = "inner", on, combine = (row, found) => ({ ...found, ...row }) as unknown as Out } = options;

  function joinRow(row: In, found: Found[] | RowtideError): Out[] {
    if (!Array.isArray(found)) throw found;
    const matches = on ? found.filter((match) => on(row, match)) : found;
    if (matches.length === 0 && type === "left") return [combine(row, undefined)];
    return matches.map((match) => combine(row, match));
  }

  /** The joined changes for one change, given what its old and new rows joined to. */
  function joinChange(change: Change<In>, olds: readonly Out[], news: readonly Out[]): Change<Out>[] {
    if (change.op === "insert") return news.map((row) => deriveChange(change, "insert", row));
    if (olds.length === 1 && news.length === 1) return [deriveChange(change, "update", news[0] as Out, olds[0])];
    if (change.before === undefined && news.length > 0) return news.map((row) => deriveChange(change, "update", row));
    if (olds.length === 0) {
      // The lookup table may have changed since the old row was joined, so it may be stored although nothing matches now.
      const stale = combine(change.before ?? change.row, undefined);
      return [deriveChange<Out>(change, "delete", stale), ...news.map((row) => deriveChange(change, "insert", row))];
    }
    return [
      ...olds.map((row) => deriveChange(change, "delete", row, row)),
      ...news.map((row) => deriveChange(change, "insert", row)),
    ];
  }

  async function apply(changes: readonly Change<In>[], bad: BadRow[]): Promise<Change<Out>[]> {
    const keys: (Key | null)[] = [];
    const keyed = changes.filter((change) => {
      const start = keys.length;
      try {
        if (change.before !== undefined) keys.push(keyOf(change.before));
        if (change.op !== "delete") keys.push(keyOf(change.row));
        return true;
      } catch (error) {
        keys.length = start;
        setAside(change, error, bad);
        return false;
      }
    });
    const found = await findEach(lookup, keys as Key[]);
    let next = 0;
    const joined: Change<Out>[] = [];
    for (const change of keyed) {
      const foundOld = change.before === undefined ? undefined : found[next++];
      const foundNew = change.op === "delete" ? undefined : found[next++];
      try {
        const olds = foundOld ? joinRow(change.before as In, foundOld) : [];
        const news = foundNew ? joinRow(change.row, foundNew) : [];
        for (const result of joinChange(change, olds, news)) joined.push(result);
      } catch (error) {
        setAside(change, error, bad);
      }
    }
    return joined;
  }

  return { apply, close: () => lookup.close() };
}

/** Halves a batch that meets a bad key or a bad stored row, so that only the changes concerned go bad. */
async function findEach<Found, Key>(
  lookup: Lookup<Found, Key>,
  keys: readonly Key[],
): Promise<(Found[] | RowtideError)[]> {
  try {
    return await lookup.getMany(keys);
  } catch (error) {
    if (!isRowtideError(error, "BAD_ROW")) throw error;
    if (keys.length === 1) return [error];
    const half = keys.length >> 1;
    return [...(await findEach(lookup, keys.slice(0, half))), ...(await findEach(lookup, keys.slice(half)))];
  }
}
