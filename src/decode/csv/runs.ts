/** Hands runs of clean records to the WebAssembly kernel, which knows only RFC 4180. */
import { kernel } from '../../wasm/kernel.js';
import { FastPath } from '../buffer/fast-path.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { BACKSLASH, QUOTE } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import type { Dialect } from './dialect.js';
import { teachLabels } from './labels.js';
import { NO_QUOTE } from './split.js';

// eslint-disable-next-line no-control-regex -- these are the delimiters
const KERNEL_DELIMITER = /^[,;|^~:\x01-\x09\x0e-\x19\x1c-\x1f]$/;

export class CleanRuns {
  /** Whether blank lines mean nothing in this file, so that a run need not stop at one. */
  skipsBlankLines = false;
  /** Absent for a delimiter that the kernel cannot read. */
  readonly #fastPath: FastPath | undefined;
  readonly #headerLine: Buffer;
  /** What means more, or less, in this dialect than to the kernel, and where it next occurs in which window. */
  readonly #stops: { readonly needle: Buffer; window?: Buffer; at: number }[];

  /** The cursor's window is the one in which the dialect was found. */
  constructor(
    private readonly cursor: Cursor,
    buffer: RowBuffer,
    private readonly dialect: Dialect,
  ) {
    const { syntax, header, comment } = dialect;
    this.#headerLine = Buffer.from(header ? cursor.bytes.subarray(header.start, header.end) : []);
    if (KERNEL_DELIMITER.test(syntax.delimiter.toString())) this.#fastPath = new FastPath(buffer);
    const special = [
      ...(syntax.quote === QUOTE ? [] : syntax.quote === NO_QUOTE ? [QUOTE] : [QUOTE, syntax.quote]),
      ...(syntax.escape === 'backslash' ? [BACKSLASH] : []),
    ];
    const needles = [...special.map((byte) => Buffer.of(byte)), ...(comment ? [Buffer.from(comment, 'latin1')] : [])];
    this.#stops = needles.map((needle) => ({ needle, at: 0 }));
    teachLabels();
  }

  /** Takes the clean records at the cursor that end before `limit`, and gives their number. */
  take(limit: number): number {
    if (!this.#fastPath?.isWorthTrying()) return 0;
    const { bytes, at } = this.cursor;
    for (const stop of this.#stops) {
      if (stop.window !== bytes || (stop.at >= 0 && stop.at < at)) stop.at = bytes.indexOf(stop.needle, at);
      stop.window = bytes;
      if (stop.at >= 0) limit = Math.min(limit, stop.at);
    }
    const { headers, syntax } = this.dialect;
    const header = this.#headerLine;
    const settings = (address: number): [number, number, number, number, number] => [
      syntax.delimiter.readUInt8(),
      headers.length,
      address,
      header.length,
      Number(this.skipsBlankLines),
    ];
    return this.#fastPath.take(this.cursor, headers.length, kernel().takeCsv, header, settings, limit);
  }
}
