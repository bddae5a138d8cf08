const MULTIPLIER = 0x5_de_ec_e6_6dn;

/** The generator that the documentation of `java.util.Random` specifies, so that a seed gives Flink's numbers. */
export class JavaRandom {
  #state: bigint;

  constructor(seed: bigint) {
    this.#state = BigInt.asUintN(48, seed ^ MULTIPLIER);
  }

  nextDouble(): number {
    return (this.#bits(26) * 2 ** 27 + this.#bits(27)) / 2 ** 53;
  }

  nextInt(bound: number): number {
    if ((bound & (bound - 1)) === 0) return Math.floor(this.#bits(31) / (2 ** 31 / bound));
    for (;;) {
      const drawn = this.#bits(31);
      // The last, incomplete run of remainders would favour the small ones.
      if (drawn - (drawn % bound) + bound <= 2 ** 31) return drawn % bound;
    }
  }

  #bits(count: number): number {
    this.#state = BigInt.asUintN(48, this.#state * MULTIPLIER + 11n);
    return Number(this.#state >> BigInt(48 - count));
  }
}
