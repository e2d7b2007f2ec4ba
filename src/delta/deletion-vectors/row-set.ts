/** Positions of rows in one file, as a bitmap: position `p` is bit `p % 8` of byte `p / 8`. Immutable. */
export class RowSet {
  static readonly EMPTY = new RowSet(new Uint8Array());

  constructor(readonly bytes: Uint8Array) {}

  has(position: number): boolean {
    return (((this.bytes[position >>> 3] ?? 0) >> (position & 7)) & 1) === 1;
  }

  /** This set and these positions, which may come in any order. */
  with(positions: readonly number[]): RowSet {
    const last = positions.reduce((highest, position) => Math.max(highest, position), -1);
    const bytes = new Uint8Array(Math.max(this.bytes.length, Math.floor(last / 8) + 1));
    bytes.set(this.bytes);
    for (const position of positions) setBit(bytes, position);
    return new RowSet(bytes);
  }

  /** Ascending, leaving out those that `except` has. */
  positions(except: RowSet = RowSet.EMPTY): number[] {
    const [{ bytes }, skipped] = [this, except.bytes];
    const positions: number[] = [];
    for (let index = 0; index < bytes.length; index++) {
      const skip = index < skipped.length ? (skipped[index] ?? 0) : 0;
      for (let bits = (bytes[index] ?? 0) & ~skip; bits !== 0; bits &= bits - 1) {
        positions.push(8 * index + 31 - Math.clz32(bits & -bits));
      }
    }
    return positions;
  }

  get size(): number {
    const { bytes } = this;
    let size = 0;
    for (let index = 0; index < bytes.length; index++) size += BITS_SET[bytes[index] ?? 0] ?? 0;
    return size;
  }
}

const BITS_SET = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll('0', '').length);

export function setBit(bytes: Uint8Array, position: number): void {
  bytes[position >>> 3] = (bytes[position >>> 3] ?? 0) | (1 << (position & 7));
}
