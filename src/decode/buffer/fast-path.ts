import type { Block } from '../../parquet/block.js';
import { bytesAt, place, result, type Take, wordsAt } from '../../wasm/kernel.js';
import type { Cursor } from '../bytes/cursor.js';
import { BLOCK, type RowBuffer } from './row-buffer.js';

const LONGEST_PAUSE = 64;
const SHORTEST_SLICE = 2048;

/** Text to take records from. `taking` is told of each run before the buffer counts its rows. */
export interface Source extends Pick<Cursor, 'bytes' | 'at' | 'isText'> {
  readonly taking?: (rows: number) => void;
}

/** Buffers runs of clean records through the WebAssembly kernel, and backs off while tries yield nothing. */
export class FastPath {
  #pause = 0;
  #waiting = 0;
  /** How much text the kernel is given. Where runs are short, copying more would be most of the work. */
  #slice: number = BLOCK.bytes;

  /** `inspect` sees each run in its block, before the block counts it. */
  constructor(
    private readonly buffer: RowBuffer,
    private readonly inspect?: (block: Block, rows: number) => void,
  ) {}

  /** Asked once for each record that is not part of a run. */
  isWorthTrying(): boolean {
    if (this.#waiting === 0) return true;
    this.#waiting--;
    return false;
  }

  /**
   * Takes the records at the cursor that the kernel can, and gives their number. `given` is copied to the kernel, and
   * `settings` is told its address. No record that reaches `end` is taken.
   */
  take<Settings extends number[]>(
    cursor: Source,
    width: number,
    take: Take<Settings>,
    given: Uint8Array,
    settings: (given: number) => Settings,
    end = cursor.bytes.length,
  ): number {
    const { bytes, at } = cursor;
    const block = this.buffer.open(width);
    const slice = bytes.subarray(at, Math.min(end, at + this.#slice));
    const [text, cells, address] = place(slice, 8 * block.room * block.width, given);
    const rows = take(text, slice.length, cells, block.width, block.room, block.used, ...settings(address));
    const length = result(0);
    this.#slice = Math.min(BLOCK.bytes, rows > 0 ? SHORTEST_SLICE + 4 * length : 2 * this.#slice);
    if (rows === 0 || !cursor.isText(at, at + length)) return this.#miss();

    block.append(bytesAt(text, length), 0, length);
    block.cells.set(wordsAt(cells, 2 * rows * block.width), block.next);
    this.inspect?.(block, rows);
    cursor.taking?.(rows);
    this.buffer.ended(rows);
    this.#pause = 0;
    cursor.at += length;
    return rows;
  }

  #miss(): 0 {
    this.#waiting = this.#pause;
    this.#pause = Math.min(LONGEST_PAUSE, 2 * this.#pause + 1);
    return 0;
  }
}
