/** Messages that should each be one JSON object. Whatever else one holds makes it a malformed row, never a failure. */
import { isUtf8 } from 'node:buffer';
import { hasMagic, OPEN_BRACE, skipSpace } from './bytes/ascii.js';
import { Keys } from './json/keys.js';
import { whyNoRecord } from './json/lines.js';
import { JsonRows } from './json/rows.js';
import { LIMITS, Unreadable } from './problems.js';
import type { Records, Workspace } from './records.js';
import { gather } from './spool/gather.js';
import { partsOf } from './spool/parts.js';
import { Spool } from './spool/spool.js';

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

/** Spools messages as they come, so that none needs to stay in memory. */
export class MessageSpool {
  readonly #spool: Spool;
  readonly #rows: JsonRows;

  constructor(workspace: Workspace) {
    this.#spool = new Spool(workspace);
    this.#rows = new JsonRows(this.#spool, new Keys('message'));
  }

  add({ value, error, topic, partition, offset, file, row, delivery }: Message): void {
    const [spool, rows] = [this.#spool, this.#rows];
    spool.note('_topic', topic);
    spool.note('_partition', partition);
    spool.note('_offset', offset);
    spool.note('_file', file);
    spool.note('_row', row);
    spool.note('_delivery', delivery);
    const bytes = Buffer.isBuffer(value) ? value : Buffer.from(value.buffer, value.byteOffset, value.length);
    const why = error ?? tryToAccept(rows, bytes);
    if (why !== undefined) rows.reject(bytes, why);
  }

  /** Called once, after the last message. */
  finish(): Records[] {
    if (this.#rows.rows === 0) return [];
    return gather(this.#spool.workspace, partsOf(this.#rows.layout('record'), this.#spool.take()));
  }
}

export function recordsFromMessages(workspace: Workspace, messages: Iterable<Message>): Promise<Records[]> {
  const spool = new MessageSpool(workspace);
  for (const message of messages) spool.add(message);
  return Promise.resolve(spool.finish());
}

/** Spools the message, or says why it is no record. */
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
