import { option } from "../options/option.js";

/** The options that every lookup has. */
export const lookupOptions = {
  lookupAsync: option.flag("lookup.async", "Keep several batches of keys in flight. Order is kept.").default(false),
  lookupMaxRetries: option.integer("lookup.max-retries", "Further attempts after a failed lookup.").default(3),
  cacheMaxRows: option.integer("lookup.cache.max-rows", "Rows to cache. Needs `lookup.cache.ttl`.", { min: -1 }),
  cacheTtl: option.duration("lookup.cache.ttl", "How long a row stays cached. Needs `lookup.cache.max-rows`."),
  cache: option.choice("lookup.cache", ["NONE", "PARTIAL"], "`PARTIAL` turns on the `lookup.partial-cache.*` cache."),
  partialCacheMaxRows: option.integer("lookup.partial-cache.max-rows", "Rows to cache.", { min: 1 }),
  partialCacheExpireAfterWrite: option.duration(
    "lookup.partial-cache.expire-after-write",
    "How long a row stays cached after it was fetched.",
    { min: 1 },
  ),
  partialCacheExpireAfterAccess: option.duration(
    "lookup.partial-cache.expire-after-access",
    "How long a row stays cached after it was last used.",
    { min: 1 },
  ),
  cacheMissingKey: option
    .flag("lookup.partial-cache.cache-missing-key", "Remember that a key has no row.")
    .alias("lookup.partial-cache.caching-missing-key")
    .default(true),
};
