/** The texts of an xlsx workbook, which cells name by number. They are kept as UTF-8, and past a size on disk. */
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { grown } from '../../core/buffers.js';
import { MB, Unreadable } from '../errors.js';
import { temporaryPath, type Workspace } from '../records.js';

const HELD_BYTES = 64 * MB;
const MOST = { strings: 2 ** 25, bytes: 2 ** 32 - 1 } as const;

export class SharedStrings {
  /** The last of the texts. Those before `#spilled` are in the file. */
  #held: Buffer = Buffer.alloc(0);
  #spilled = 0;
  #file: number | undefined;
  /** Text number n lies between entries n and n + 1. */
  #bounds = new Uint32Array(1024);
  #count = 0;
  /** Cells name new texts in order, so one read from the file serves many. */
  #window = { start: 0, bytes: Buffer.alloc(0) };

  constructor(
    private readonly workspace: Workspace,
    private readonly heldBytes = HELD_BYTES,
  ) {}

  add(text: string): void {
    const start = this.#bounds[this.#count] as number;
    const end = start + Buffer.byteLength(text);
    if (this.#count >= MOST.strings || end > MOST.bytes) {
      throw new Unreadable(`it has more than the limit of ${MOST.strings} texts, or of 4 GB of them`, 'Split it.');
    }
    if (end - this.#spilled > this.heldBytes) {
      writeFileSync(
        (this.#file ??= openSync(temporaryPath(this.workspace), 'w+')),
        this.#held.subarray(0, start - this.#spilled),
      );
      this.#spilled = start;
    }
    this.#held = grown(this.#held, start - this.#spilled, end - this.#spilled);
    this.#held.write(text, start - this.#spilled);
    if (++this.#count === this.#bounds.length) {
      const bounds = new Uint32Array(Math.min(2 * this.#count, MOST.strings + 2));
      bounds.set(this.#bounds);
      this.#bounds = bounds;
    }
    this.#bounds[this.#count] = end;
  }

  get(index: number): string | undefined {
    if (!Number.isInteger(index) || index < 0 || index >= this.#count) return undefined;
    const [start, end] = [this.#bounds[index] as number, this.#bounds[index + 1] as number];
    if (this.#file === undefined || start >= this.#spilled) {
      return this.#held.toString('utf8', start - this.#spilled, end - this.#spilled);
    }
    let window = this.#window;
    if (start < window.start || end > window.start + window.bytes.length) {
      const bytes = Buffer.allocUnsafe(Math.max(end - start, 1024));
      window = this.#window = { start, bytes: bytes.subarray(0, readSync(this.#file, bytes, 0, bytes.length, start)) };
    }
    return window.bytes.toString('utf8', start - window.start, end - window.start);
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
  }
}
