import { LRUCache } from "lru-cache";
import { invalidOption, type OptionValues } from "../options/parse.js";
import type { lookupOptions } from "./options.js";

export type LookupSettings = OptionValues<typeof lookupOptions>;

export interface CachePolicy {
  readonly maxRows?: number | undefined;
  readonly afterWriteMs?: number | undefined;
  readonly afterAccessMs?: number | undefined;
}

/** The cache that the options ask for, in either of Flink's spellings. Throws if they ask for half of one. */
export function cachePolicyOf(settings: LookupSettings): CachePolicy | undefined {
  const { cache, cacheMaxRows = 0, cacheTtl = 0 } = settings;
  const partial = {
    maxRows: settings.partialCacheMaxRows,
    afterWriteMs: settings.partialCacheExpireAfterWrite,
    afterAccessMs: settings.partialCacheExpireAfterAccess,
  };
  if (cacheMaxRows > 0 !== cacheTtl > 0) {
    const given = cacheTtl > 0 ? "lookup.cache.ttl" : "lookup.cache.max-rows";
    throw invalidOption(
      given,
      "'lookup.cache.max-rows' and 'lookup.cache.ttl' work only together: set both or neither",
    );
  }
  const hasPartial = Object.values(partial).some((value) => value !== undefined);
  if (hasPartial && cache === undefined) {
    throw invalidOption("lookup.cache", "the 'lookup.partial-cache.*' options need 'lookup.cache' = 'PARTIAL'");
  }
  if (hasPartial && cache === "PARTIAL") return partial;
  if (cacheMaxRows > 0) return { maxRows: cacheMaxRows, afterWriteMs: cacheTtl };
  if (cache !== "PARTIAL") return undefined;
  throw invalidOption("lookup.cache", "'lookup.cache' = 'PARTIAL' needs 'lookup.partial-cache.max-rows' or an expiry");
}

/** Refuses options that ask for half of a cache. */
export function checkLookupOptions(settings: LookupSettings): void {
  cachePolicyOf(settings);
}

interface Cached<R> {
  readonly rows: readonly R[];
  readonly writtenAt: number;
  usedAt: number;
}

export class RowCache<R> {
  readonly #entries: LRUCache<string, Cached<R>>;
  readonly #afterWriteMs: number;
  readonly #afterAccessMs: number;

  constructor(policy: CachePolicy) {
    this.#afterWriteMs = policy.afterWriteMs ?? Number.POSITIVE_INFINITY;
    this.#afterAccessMs = policy.afterAccessMs ?? Number.POSITIVE_INFINITY;
    this.#entries = new LRUCache({
      maxSize: policy.maxRows ?? Number.MAX_SAFE_INTEGER,
      sizeCalculation: ({ rows }) => Math.max(1, rows.length),
    });
  }

  get(key: string, now: number): readonly R[] | undefined {
    const cached = this.#entries.get(key);
    if (!cached || this.#hasExpired(cached, now)) return undefined;
    cached.usedAt = now;
    return cached.rows;
  }

  set(key: string, rows: readonly R[], now: number): void {
    this.#entries.set(key, { rows, writtenAt: now, usedAt: now });
  }

  /** Drops expired entries from the unused end, which bounds a cache that has no row limit without needing a timer. */
  trim(now: number): void {
    for (;;) {
      const oldest = this.#entries.rvalues().next().value;
      if (!oldest || !this.#hasExpired(oldest, now)) return;
      this.#entries.pop();
    }
  }

  #hasExpired({ writtenAt, usedAt }: Cached<R>, now: number): boolean {
    return now - writtenAt >= this.#afterWriteMs || now - usedAt >= this.#afterAccessMs;
  }
}
