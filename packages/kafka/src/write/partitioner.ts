const SEED = 0x9747b28c;
const MIX = 0x5bd1e995;

/** Little-endian, with zeros past the end. */
const wordAt = (bytes: Uint8Array, at: number): number =>
  (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24);

/** MurmurHash2 with the seed of Kafka's Java client. */
function murmur2(bytes: Uint8Array): number {
  let hash = SEED ^ bytes.length;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    const mixed = Math.imul(wordAt(bytes, at), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(mixed ^ (mixed >>> 24), MIX);
  }
  if (at < bytes.length) hash = Math.imul(hash ^ wordAt(bytes, at), MIX);
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}

/** Java puts a key on the partition that is this number modulo the partition count. */
export const hashOfKey = (key: Uint8Array): number => murmur2(key) & 0x7fffffff;
