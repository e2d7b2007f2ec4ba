import { isUtf8 } from 'node:buffer';
import { grown, recycle } from '../../core/buffers.js';
import { isLineEnd } from './ascii.js';
import { type Chunks, pull } from './chunks.js';

/** Where the records that have been read end, in bytes of decoded text. */
export interface TextPosition {
  readonly offset: number;
  /** The length of the last record, if it had no line end and so may yet turn out to be longer. */
  readonly open?: number;
}

/** A window that moves over UTF-8 text. Readers work on `bytes` directly and move `at` past what they have taken. */
export class Cursor {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  /** Whether the window reaches the end of the text. */
  ended = false;
  readonly #chunks: AsyncIterator<Buffer>;
  #own: Buffer = Buffer.alloc(0);
  #dropped = 0;
  #valid: boolean | undefined;

  constructor(chunks: Chunks) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  get offset(): number {
    return this.#dropped + this.at;
  }

  /** The offset in the text of a position in the window. */
  offsetOf(at: number): number {
    return this.#dropped + at;
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Drops what was taken and at least doubles the rest, so that a long record is parsed only a few times. */
  async more(): Promise<boolean> {
    if (this.ended) return false;
    const rest = this.bytes.subarray(this.at);
    const wanted = Math.max(1, rest.length);
    return this.#moveTo(await pull(this.#chunks, wanted, [rest]), wanted);
  }

  /** Like `more`, for a reader that keeps nothing of the window: its memory is used again. */
  async slide(): Promise<boolean> {
    if (this.ended) return false;
    const { bytes, at, remaining } = this;
    const wanted = Math.max(1, remaining);
    let length = 0;
    while (length < remaining + wanted) {
      const next = await this.#chunks.next();
      if (next.done) break;
      this.#own = grown(this.#own, length, Math.max(length, remaining) + next.value.length);
      length ||= bytes.copy(this.#own, 0, at);
      length += next.value.copy(this.#own, length);
      recycle(next.value);
    }
    return this.#moveTo(length > 0 ? this.#own.subarray(0, length) : bytes.subarray(at), wanted);
  }

  #moveTo(window: Buffer, wanted: number): boolean {
    const gained = window.length - this.remaining;
    this.ended = gained < wanted;
    this.#dropped += this.at;
    [this.bytes, this.at, this.#valid] = [window, 0, undefined];
    return gained > 0;
  }

  async fill(size: number): Promise<void> {
    while (this.remaining < size && (await this.more()));
  }

  /** Whether a part of the window is valid UTF-8. One check of the whole window answers for nearly all. */
  isText(start: number, end: number): boolean {
    const { bytes } = this;
    if (this.#valid === undefined) {
      let whole = bytes.length;
      while (!this.ended && whole > 0 && (bytes[whole - 1] as number) >= 0x80) whole--;
      this.#valid = isUtf8(bytes.subarray(0, whole));
    }
    return (this.#valid && end < bytes.length) || isUtf8(bytes.subarray(start, end));
  }

  /** Moves on to where an earlier reading stopped. True if its open record has grown, and so comes next again. */
  async resume({ offset, open = 0 }: TextPosition): Promise<boolean> {
    while (this.offset + this.remaining < offset - open && !this.ended) {
      this.at = this.bytes.length;
      await this.more();
    }
    this.at = Math.min(this.bytes.length, Math.max(this.at, offset - open - this.#dropped));
    await this.fill(open + 1);
    const grown = open > 0 && this.remaining > open && !isLineEnd(this.bytes[this.at + open]);
    if (!grown) this.at = Math.min(this.bytes.length, this.at + open);
    return grown;
  }

  /** All that has not been taken, to the end of the text. */
  async *rest(): AsyncGenerator<Buffer> {
    do {
      yield this.bytes.subarray(this.at);
      this.at = this.bytes.length;
    } while (await this.more());
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}

/** Closes the cursor, and with it the chunks, when the work ends. */
export async function withCursor<T>(chunks: Chunks, work: (cursor: Cursor) => Promise<T>): Promise<T> {
  const cursor = new Cursor(chunks);
  try {
    return await work(cursor);
  } finally {
    await cursor.close();
  }
}
