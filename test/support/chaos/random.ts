/** A seeded source of choices (mulberry32), so that a trial can be repeated. */
export class Random {
  #state: number;

  constructor(readonly seed: number) {
    this.#state = seed;
  }

  /** From 0 up to, and not including, 1. */
  fraction() {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  below(limit: number) {
    return Math.floor(this.fraction() * limit);
  }

  pick<T>(items: readonly T[]) {
    return items[this.below(items.length)];
  }
}

/** Runs a trial. If it fails, the error names the seed. */
export async function seeded<T>(seed: number, trial: (random: Random) => Promise<T>) {
  try {
    return await trial(new Random(seed));
  } catch (cause) {
    throw new Error(`With seed ${seed}: ${(cause as Error).message}`, { cause });
  }
}
