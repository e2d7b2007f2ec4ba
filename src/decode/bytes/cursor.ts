import { isUtf8 } from 'node:buffer';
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
  #dropped = 0;
  #valid: boolean | undefined;

  constructor(chunks: Chunks) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  get offset(): number {
    return this.#dropped + this.at;
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Drops what was taken and at least doubles the rest, so that a long record is parsed only a few times. */
  async more(): Promise<boolean> {
    if (this.ended) return false;
    const rest = this.bytes.subarray(this.at);
    const wanted = Math.max(1, rest.length);
    this.bytes = await pull(this.#chunks, wanted, [rest]);
    this.ended = this.bytes.length < rest.length + wanted;
    this.#dropped += this.at;
    this.at = 0;
    this.#valid = undefined;
    return this.bytes.length > rest.length;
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

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }
}
