/** Messages that should each be one JSON object. Whatever else one holds makes it a malformed row, never a failure. */
import { isUtf8 } from 'node:buffer';
import { gather } from './buffer/gather.js';
import { partsOf } from './buffer/parts.js';
import { BLOCK, RowBuffer } from './buffer/row-buffer.js';
import { CR, hasMagic, LF, OPEN_BRACE, skipSpace } from './bytes/ascii.js';
import { LIMITS, Unreadable } from './errors.js';
import { Keys } from './json/keys.js';
import { whyNoRecord } from './json/lines.js';
import { JsonRows } from './json/rows.js';
import type { Records, Workspace } from './records.js';

export interface Message {
  readonly value: Uint8Array;
  /** Why the record is already known to be malformed; `value` is then its text. */
  readonly error?: string;
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: number;
  /** For a row of a landed file. */
  readonly file?: string;
  readonly row?: number;
  readonly delivery?: number;
}

const LINE_END = Buffer.of(LF);

/** Buffers messages soon after they come, so that few need to stay in memory. */
export class MessageBuffer {
  readonly #buffer: RowBuffer;
  readonly #rows: JsonRows;
  /** Messages that are one line each, and so can be joined as JSON Lines for the kernel. */
  #lines: Message[] = [];
  #lineBytes = 0;

  /** `flag` is the stream's `tombstone_column`, which messages may spell with other symbols. */
  constructor(workspace: Workspace, flag?: string) {
    this.#buffer = new RowBuffer(workspace);
    this.#rows = new JsonRows(this.#buffer, new Keys('message', flag));
  }

  add(message: Message): void {
    const { value, error } = message;
    const isLine = error === undefined && value[0] === OPEN_BRACE && !value.includes(LF) && !value.includes(CR);
    if (isLine) {
      this.#lines.push(message);
      this.#lineBytes += value.length;
    }
    if (!isLine || this.#lineBytes >= 4 * BLOCK.bytes) this.#takeLines();
    if (!isLine) this.#takeOne(message);
  }

  /** Called once, after the last message. */
  finish(): Records[] {
    this.#takeLines();
    if (this.#rows.rows === 0) return [];
    return gather(this.#buffer.workspace, partsOf(this.#rows.layout('record'), this.#buffer.take()));
  }

  #takeLines(): void {
    const lines = this.#lines;
    if (lines.length === 0) return;
    [this.#lines, this.#lineBytes] = [[], 0];
    const parts: Uint8Array[] = [];
    for (const { value } of lines) parts.push(value, LINE_END);
    const bytes = Buffer.concat(parts);
    let next = 0;
    const source = {
      bytes,
      at: 0,
      isText: (start: number, end: number): boolean => isUtf8(bytes.subarray(start, end)),
      taking: (rows: number): void => {
        for (let ahead = 0; ahead < rows; ahead++) this.#note(lines[next++] as Message, ahead);
      },
    };
    for (let message = lines[0]; message; message = lines[next]) {
      next++;
      source.at += message.value.length + 1;
      this.#takeOne(message);
      if (next < lines.length) this.#rows.acceptAlike(source, 'lines');
    }
  }

  #takeOne(message: Message): void {
    const { value, error } = message;
    this.#note(message, 0);
    const bytes = Buffer.isBuffer(value) ? value : Buffer.from(value.buffer, value.byteOffset, value.length);
    const why = error ?? tryToAccept(this.#rows, bytes);
    if (why !== undefined) this.#rows.reject(bytes, why);
  }

  #note({ topic, partition, offset, file, row, delivery }: Message, ahead: number): void {
    const buffer = this.#buffer;
    buffer.note('_topic', topic, ahead);
    buffer.note('_partition', partition, ahead);
    buffer.note('_offset', offset, ahead);
    buffer.note('_file', file, ahead);
    buffer.note('_row', row, ahead);
    buffer.note('_delivery', delivery, ahead);
  }
}

/** Buffers the message, or says why it is no record. */
function tryToAccept(rows: JsonRows, bytes: Buffer): string | undefined {
  if (bytes.length > LIMITS.recordBytes) return `it is longer than the limit of ${LIMITS.recordBytes / 2 ** 20} MB`;
  if (!isUtf8(bytes)) return 'it is not UTF-8 text';
  const start = skipSpace(bytes, bytes[0] === 0xef && hasMagic(bytes, '\xef\xbb\xbf') ? 3 : 0);
  try {
    const end = bytes[start] === OPEN_BRACE ? rows.parse(bytes, start, bytes.length) : -1;
    if (end < 0 || skipSpace(bytes, end) < bytes.length) return whyNoRecord(bytes);
    rows.accept(bytes, start, end);
    return undefined;
  } catch (error) {
    if (error instanceof Unreadable) return error.why;
    throw error;
  }
}
