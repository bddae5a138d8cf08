/** FNV-1a, with the high bits folded in, since keys often differ only in their last byte. */
export function hashOfKey(key: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  return hash ^ (hash >>> 15);
}

/** Odd, and unknown to whoever chooses the keys, so that they cannot be made to crowd one part of a table. */
const SPREAD = (Math.random() * 2 ** 32) | 1;
const FIRST_BITS = 8;

/**
 * Numbers the keys of a batch. A Map looks at several keys for each search, and in a large batch each of those is a cache
 * miss. This compares hashes first, which lie side by side.
 */
export class KeyIndex {
  readonly #keys: string[] = [];
  /** Keys whose hash an earlier key has. */
  readonly #collided = new Map<string, number>();
  /** Pairs of a hash and its key's number, counted from 1. At most half are in use. */
  #slots = new Int32Array(2 << FIRST_BITS);
  #bits = FIRST_BITS;

  /** How many different keys came before the first one equal to this. */
  numberOf(key: string, hash: number): number {
    const keys = this.#keys;
    const slot = this.#slotOf(hash);
    const known = (this.#slots[slot + 1] as number) - 1;
    if (known < 0) {
      this.#slots[slot] = hash;
      this.#slots[slot + 1] = keys.push(key);
      if (keys.length > 1 << (this.#bits - 1)) this.#grow();
      return keys.length - 1;
    }
    if (keys[known] === key) return known;
    if (!this.#collided.has(key)) this.#collided.set(key, keys.push(key) - 1);
    return this.#collided.get(key) as number;
  }

  /** Where this hash is, or else the free slot for it. */
  #slotOf(hash: number): number {
    const slots = this.#slots;
    const mixed = Math.imul(hash, SPREAD);
    let slot = (Math.imul(mixed ^ (mixed >>> 16), 0x9e3779b1) >>> (32 - this.#bits)) << 1;
    while (slots[slot + 1] !== 0 && slots[slot] !== hash) slot = (slot + 2) & (slots.length - 1);
    return slot;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 << ++this.#bits);
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      const to = this.#slotOf(old[from] as number);
      this.#slots[to] = old[from] as number;
      this.#slots[to + 1] = old[from + 1] as number;
    }
  }
}
