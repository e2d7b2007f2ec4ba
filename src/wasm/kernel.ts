/**
 * The kernel: the loops over each byte or cell of the input, compiled from assembly/ to WebAssembly, where they run
 * several times faster. Parameters such as `text`, `cells` and `column` are addresses in its memory. Cells are pairs of
 * start and end offsets, as in parquet/block.ts.
 */
import { readFileSync } from 'node:fs';

/** Parses up to `most` records from the start of `text`. Returns their count; `result(0)` is the bytes consumed. */
export type Take<Settings extends number[]> = (
  text: number,
  length: number,
  cells: number,
  /** The number of cells in each row of `cells`. */
  stride: number,
  most: number,
  /** What to add to each position in the text. */
  shift: number,
  ...settings: Settings
) => number;

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  /** The address of the scratch buffer that all calls share for input and packed output. Its next use overwrites it. */
  readonly area: (size: number) => number;
  readonly results: () => number;

  readonly takeCsv: Take<
    [delimiter: number, width: number, header: number, headerLength: number, skipsBlankLines: number]
  >;
  readonly addLabels: (text: number, length: number) => void;
  readonly takeJson: Take<[model: number, members: number, isArray: number]>;
  readonly areCleanRecords: (
    text: number,
    length: number,
    cells: number,
    most: number,
    delimiter: number,
    width: number,
  ) => number;

  readonly crc32c: (bytes: number, length: number) => number;

  readonly newColumn: () => number;
  /** Appends cells to a column, as the rows from `firstRow` on. Any rows that were skipped are NULL. */
  readonly addCells: (
    column: number,
    firstRow: number,
    text: number,
    cell: number,
    stride: number,
    rows: number,
  ) => void;
  /**
   * Sets `result(0)` to `result(5)`: the NULL count, the dictionary's size (0 if PLAIN-encoded), the address and byte
   * length of the values, the address of the packed definition levels, and that of the packed dictionary codes.
   */
  readonly finishColumn: (column: number, rows: number) => void;
  readonly freeColumn: (column: number) => void;
}

/** Node has this global, but only TypeScript's DOM library declares its type. */
declare const WebAssembly: {
  readonly Module: new (binary: Uint8Array) => object;
  readonly Instance: new (module: object) => { readonly exports: Exports };
};

let loaded: Exports | undefined;

export function kernel(): Exports {
  loaded ??= new WebAssembly.Instance(new WebAssembly.Module(readFileSync(new URL('kernel.wasm', import.meta.url))))
    .exports;
  return loaded;
}

/** A view of the kernel's memory, which any further call to the kernel may invalidate. */
export function bytesAt(address: number, length: number): Buffer {
  return Buffer.from(kernel().memory.buffer, address >>> 0, length);
}

export function wordsAt(address: number, count: number): Int32Array {
  return new Int32Array(kernel().memory.buffer, address >>> 0, count);
}

export function result(index: number): number {
  return wordsAt(kernel().results(), index + 1)[index] ?? 0;
}

/**
 * Copies each buffer into the kernel's scratch buffer; a number reserves that many bytes instead. Returns the address
 * of each part. At least one spare byte follows each, for the parsers' sentinel.
 */
export function place<const Parts extends readonly (ArrayBufferView | number)[]>(
  ...parts: Parts
): { readonly [Index in keyof Parts]: number } {
  const sizeOf = (part: ArrayBufferView | number): number =>
    ((typeof part === 'number' ? part : part.byteLength) | 7) + 1;
  let next = kernel().area(parts.reduce<number>((total, part) => total + sizeOf(part), 0));
  const addresses = parts.map((part) => {
    const address = next;
    next += sizeOf(part);
    if (typeof part !== 'number') {
      bytesAt(address, part.byteLength).set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength));
    }
    return address;
  });
  return addresses as { readonly [Index in keyof Parts]: number };
}
