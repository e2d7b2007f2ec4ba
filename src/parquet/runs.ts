import type { Value } from './chunk.js';

/** Consecutive rows with the same value or, if `Runs.counts` is set, with values that count up from it: 5, 6, 7. */
export interface Run<T extends Value = Value> {
  readonly value: T | null;
  rows: number;
}

/** A run-length encoded column, for values that seldom change (`_file`) or that go up by one each row (`_row`). */
export class Runs {
  readonly list: Run[] = [];
  rows = 0;

  constructor(readonly counts = false) {}

  push(value: Value | null, rows = 1): this {
    if (rows === 0) return this;
    const last = this.list.at(-1);
    if (last && this.#after(last, last.rows) === value) last.rows += rows;
    else this.list.push({ value, rows });
    this.rows += rows;
    return this;
  }

  /** Adds NULLs up to a number of rows. */
  padTo(rows: number): this {
    return this.push(null, rows - this.rows);
  }

  /** Adds the rows of another column, with each run's value rewritten if asked. */
  append(other: Runs | undefined, rewrite = (value: Value | null): Value | null => value): this {
    for (const { value, rows } of other?.list ?? []) this.push(rewrite(value), rows);
    return this;
  }

  /** Returns a function that reads the next `rows` rows at each call. Rows past the end are NULL. */
  reader(): (rows: number) => Run[] {
    let [index, taken] = [0, 0];
    return (rows) => {
      const runs: Run[] = [];
      while (rows > 0) {
        const run = this.list[index] ?? { value: null, rows: taken + rows };
        const count = Math.min(rows, run.rows - taken);
        runs.push({ value: this.#after(run, taken), rows: count });
        rows -= count;
        taken += count;
        if (taken === run.rows) [index, taken] = [index + 1, 0];
      }
      return runs;
    };
  }

  #after({ value }: Run, rows: number): Value | null {
    return this.counts && typeof value === 'number' ? value + rows : value;
  }
}
