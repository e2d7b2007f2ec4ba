/** Messages that should each be one JSON object. Whatever else one holds makes it a malformed row, never a failure. */
import { isUtf8 } from 'node:buffer';
import { hasMagic, OPEN_BRACE, skipSpace } from './bytes/ascii.js';
import { Keys } from './json/keys.js';
import { whyNoRecord } from './json/lines.js';
import { JsonRows } from './json/rows.js';
import { LIMITS, Unreadable } from './problems.js';
import type { OwnColumn, Records, Workspace } from './records.js';
import { gather } from './spool/gather.js';
import { partsOf } from './spool/parts.js';
import { Spool, spoolField } from './spool/spool.js';

export interface Message {
  readonly value: Uint8Array;
  /** Why the record is already known to be malformed; `value` is then its text. */
  readonly error?: string;
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: number | string;
  /** For a row of a landed file. */
  readonly file?: string;
  readonly row?: number;
  readonly delivery?: number;
}

const LEADING: readonly OwnColumn[] = ['_topic', '_partition', '_offset', '_file', '_row', '_delivery'];

export function recordsFromMessages(workspace: Workspace, messages: Iterable<Message>): Promise<Records[]> {
  const spool = new Spool(workspace);
  const rows = new JsonRows(spool, new Keys('message'), LEADING);
  const undelivered: number[] = [];
  for (const { value, error, topic, partition, offset, file, row, delivery } of messages) {
    if (delivery === undefined) undelivered.push(rows.rows);
    const lineage = `${spoolField(topic)},${partition ?? ''},${offset ?? ''},${spoolField(file)},${row ?? ''},${delivery ?? ''},`;
    const [bytes, prefix] = [Buffer.from(value.buffer, value.byteOffset, value.length), Buffer.from(lineage)];
    const why = error ?? tryToAccept(rows, bytes, prefix);
    if (why !== undefined) rows.reject(bytes, why, prefix);
  }
  if (rows.rows === 0) return Promise.resolve([]);

  let before = 0;
  const all = gather(spool, partsOf(rows.layout('record'), spool.take())).map((records) => {
    const start = before;
    before += records.count;
    const first = undelivered.find((index) => index >= start && index < before);
    return { ...records, firstUndelivered: first === undefined ? undefined : first - start };
  });
  return Promise.resolve(all);
}

/** Spools the message, or says why it is no record. */
function tryToAccept(rows: JsonRows, bytes: Buffer, prefix: Buffer): string | undefined {
  if (bytes.length > LIMITS.recordBytes) return `it is longer than the limit of ${LIMITS.recordBytes / 2 ** 20} MB`;
  if (!isUtf8(bytes)) return 'it is not UTF-8 text';
  const start = skipSpace(bytes, bytes[0] === 0xef && hasMagic(bytes, '\xef\xbb\xbf') ? 3 : 0);
  try {
    const end = bytes[start] === OPEN_BRACE ? rows.parse(bytes, start, bytes.length) : -1;
    if (end < 0 || skipSpace(bytes, end) < bytes.length) return whyNoRecord(bytes);
    rows.accept(bytes, start, end, prefix);
    return undefined;
  } catch (error) {
    if (error instanceof Unreadable) return error.why;
    throw error;
  }
}
