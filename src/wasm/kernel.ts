/**
 * The loops that touch each byte or cell of the input run as WebAssembly, built from assembly/, where they are several
 * times faster. Numbers named for text, cells or columns are addresses in its memory. Cells are as a `Block` has them.
 */
import { readFileSync } from 'node:fs';

/** Takes records from the start of a text, at most `most`. Gives their number, and in `result(0)` their length. */
export type Take<Settings extends number[]> = (
  text: number,
  length: number,
  cells: number,
  /** The cells of each row. */
  stride: number,
  most: number,
  /** What to add to each position in the text. */
  shift: number,
  ...settings: Settings
) => number;

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  /** The one place for what a call is given, and what it packs. It lasts until the next call that needs it. */
  readonly area: (size: number) => number;
  readonly results: () => number;

  readonly takeCsv: Take<[delimiter: number, width: number, header: number, headerLength: number]>;
  readonly takeJson: Take<[model: number, members: number, isArray: number]>;
  readonly areCleanRecords: (
    text: number,
    length: number,
    cells: number,
    most: number,
    delimiter: number,
    width: number,
  ) => number;

  readonly newColumn: () => number;
  /** Takes cells as the rows from `firstRow` on. Any that were skipped are NULL. */
  readonly addCells: (
    column: number,
    firstRow: number,
    text: number,
    cell: number,
    stride: number,
    rows: number,
  ) => void;
  /** Its results: NULLs, distinct values (0 if plain), the values and their length, packed presence, packed codes. */
  readonly finishColumn: (column: number, rows: number) => void;
  readonly freeColumn: (column: number) => void;
}

/** Node has it, and only the browser's types declare it. */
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

/** A view of the kernel's memory, which any further call to the kernel may end. */
export function bytesAt(address: number, length: number): Buffer {
  return Buffer.from(kernel().memory.buffer, address >>> 0, length);
}

export function wordsAt(address: number, count: number): Int32Array {
  return new Int32Array(kernel().memory.buffer, address >>> 0, count);
}

export function result(index: number): number {
  return wordsAt(kernel().results(), index + 1)[index] ?? 0;
}

/** Copies bytes into the area, or for a number sets so many aside. Gives their addresses. A byte after each is free. */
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
