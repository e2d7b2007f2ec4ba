/** The content of an example's files, by path. */
export type Files = Record<string, string>;

export type Row = Record<string, string | number>;

export const DAY_MS = 86_400_000;

/** A Lehmer generator: the same numbers from the same seed, on every machine. */
export class Random {
  constructor(private state: number) {}

  /** From 0 up to but not including 1. */
  next(): number {
    this.state = (this.state * 48_271) % 2_147_483_647;
    return this.state / 2_147_483_647;
  }

  /** Both bounds included. */
  int(min: number, max: number): number {
    return min + Math.floor(this.next() * (max - min + 1));
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)];
  }

  /** Earlier items come up more often. */
  favour<T>(items: readonly T[]): T {
    return items[Math.floor(this.next() * this.next() * items.length)];
  }
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

export function id(prefix: string, number: number, digits: number): string {
  return prefix + String(number).padStart(digits, '0');
}

export function csv(rows: readonly Row[]): string {
  const field = (value: string | number): string => (String(value).includes(',') ? `"${value}"` : String(value));
  return [Object.keys(rows[0]), ...rows.map(Object.values)].map((row) => `${row.map(field).join(',')}\n`).join('');
}

/** A JSON array, an element a line. */
export function jsonArray(items: readonly object[]): string {
  return `[\n${items.map((item) => JSON.stringify(item)).join(',\n')}\n]\n`;
}
