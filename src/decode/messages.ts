/** Messages that should each be one JSON object. Whatever else one holds makes it a malformed row, never a failure. */
import { isUtf8 } from 'node:buffer';
import { gather } from './buffer/gather.js';
import { partsOf } from './buffer/parts.js';
import { BLOCK } from './buffer/row-buffer.js';
import { CR, hasMagic, LF, OPEN_BRACE, skipSpace } from './bytes/ascii.js';
import { LIMITS, Unreadable } from './errors.js';
import { Keys } from './json/keys.js';
import { whyNoRecord } from './json/lines.js';
import { faultIn } from './json/members.js';
import { JsonRows } from './json/rows.js';
import { type Message, MessageRows } from './message-rows.js';
import type { Records, Workspace } from './records.js';
import { mismatch } from './typed/json-writer.js';

const LINE_END = Buffer.of(LF);

/** Buffers messages soon after they come, so that few need to stay in memory. */
export class MessageBuffer {
  readonly #buffer: MessageRows;
  readonly #rows: JsonRows;
  /** Messages that are one line each, and so can be joined as JSON Lines for the kernel. */
  #lines: Message[] = [];
  #lineBytes = 0;

  /** `flag` is the stream's `tombstone_column`, which messages may spell with other symbols. */
  constructor(workspace: Workspace, flag?: string) {
    const keys = new Keys('message', flag);
    this.#buffer = new MessageRows(workspace, keys);
    this.#rows = new JsonRows(this.#buffer, keys);
  }

  add(message: Message): void {
    const { value, error } = message;
    const isLine = error === undefined && value[0] === OPEN_BRACE && !value.includes(LF) && !value.includes(CR);
    if (isLine) {
      this.#lines.push(message);
      this.#lineBytes += value.length;
    }
    if (!isLine || this.#lineBytes >= 4 * BLOCK.bytes) this.#takeLines();
    if (isLine) return;
    this.#buffer.expect([message]);
    this.#takeOne(message);
  }

  /** Called once, after the last message. */
  finish(): Records[] {
    this.#takeLines();
    if (this.#rows.rows === 0) return [];
    const layout = this.#rows.layout('record');
    const system = new Map([...layout.system, ...this.#buffer.slots]);
    return gather(this.#buffer.workspace, partsOf({ ...layout, system }, this.#buffer.take()));
  }

  #takeLines(): void {
    const lines = this.#lines;
    if (lines.length === 0) return;
    [this.#lines, this.#lineBytes] = [[], 0];
    const parts: Uint8Array[] = [];
    for (const { value } of lines) parts.push(value, LINE_END);
    const bytes = Buffer.concat(parts);
    const source = {
      bytes,
      at: 0,
      isText: (start: number, end: number): boolean => isUtf8(bytes.subarray(start, end)),
    };
    const buffer = this.#buffer;
    buffer.expect(lines);
    for (let message = buffer.next; message; message = buffer.next) {
      source.at += message.value.length + 1;
      this.#takeOne(message);
      if (buffer.next) this.#rows.acceptAlike(source, 'lines');
    }
  }

  #takeOne({ value, error }: Message): void {
    const why = error ?? tryToAccept(this.#rows, value);
    if (why !== undefined) this.#rows.reject(value, why);
  }
}

/** Why bytes cannot be JSON, whatever their syntax. */
export function whyNoText(bytes: Buffer): string | undefined {
  if (bytes.length > LIMITS.recordBytes) return `it is longer than the limit of ${LIMITS.recordBytes / 2 ** 20} MB`;
  return isUtf8(bytes) ? undefined : 'it is not UTF-8 text';
}

/** Where a message's JSON starts: after any byte order mark and white space. */
export function jsonStart(bytes: Buffer): number {
  return skipSpace(bytes, bytes[0] === 0xef && hasMagic(bytes, '\xef\xbb\xbf') ? 3 : 0);
}

/** One JSON value with no space before it. Throws `Unreadable` if the bytes are anything else. */
export function validJson(bytes: Buffer): Buffer {
  const start = jsonStart(bytes);
  const why = whyNoText(bytes) ?? faultIn(bytes, start);
  if (why !== undefined) throw mismatch(why);
  return bytes.subarray(start);
}

/** Buffers the message, or says why it is no record. */
function tryToAccept(rows: JsonRows, bytes: Buffer): string | undefined {
  const why = whyNoText(bytes);
  if (why !== undefined) return why;
  const start = jsonStart(bytes);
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
