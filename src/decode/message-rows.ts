/** The system columns of rows that come from messages. */
import type { Block } from '../parquet/block.js';
import { RowBuffer } from './buffer/row-buffer.js';
import type { Keys } from './json/keys.js';
import type { SystemColumn, Workspace } from './records.js';

/** One record of a message. */
export interface Message {
  /** A JSON object. */
  readonly value: Buffer;
  /** Why the record is already known to be malformed; `value` is then its text. */
  readonly error?: string;
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: number;
  /** As UTF-8 text. */
  readonly key?: Buffer;
  /** Milliseconds since the epoch. */
  readonly timestamp?: number;
  /** As JSON. */
  readonly headers?: Buffer;
  readonly change?: { readonly op: string; readonly source?: Buffer; readonly id: string };
  /** For a row of a landed file. */
  readonly file?: string;
  readonly row?: number;
  readonly delivery?: number;
}

/** Those that may differ in every row. They have slots, as data columns do; the others are run-length encoded. */
const IN_SLOTS = ['_key', '_headers', '_source', '_change'] as const;
const [KEY, HEADERS, SOURCE, CHANGE] = [0, 1, 2, 3] as const;

/** `JsonRows` keeps the slots before this one for `_error` and `_raw`. */
const FIRST_SLOT = 2;

/** Microseconds must be exact as a double, which they are until the year 2255. */
const LAST_MS = Number.MAX_SAFE_INTEGER / 1000;

/** A buffer that adds to each row, however it was parsed, what its message has beside the value. */
export class MessageRows extends RowBuffer {
  #messages: readonly Message[] = [];
  #taken = 0;
  /** By index in `IN_SLOTS`. A column gets its slot with its first value, so that plain messages pay for none. */
  readonly #slots: (number | undefined)[] = [];

  constructor(
    workspace: Workspace,
    private readonly keys: Keys,
  ) {
    super(workspace);
  }

  get slots(): [SystemColumn, number][] {
    return IN_SLOTS.flatMap((name, index) => (this.#slots[index] === undefined ? [] : [[name, this.#slots[index]]]));
  }

  /** The message that the next row is from. */
  get next(): Message | undefined {
    return this.#messages[this.#taken];
  }

  /** The next rows are from these messages, one each. */
  expect(messages: readonly Message[]): void {
    [this.#messages, this.#taken] = [messages, 0];
    for (const { key, headers, change } of messages) {
      if (key) this.#claim(KEY);
      if (headers) this.#claim(HEADERS);
      if (change?.source) this.#claim(SOURCE);
      if (change) this.#claim(CHANGE);
    }
    this.open(FIRST_SLOT + this.keys.slots);
  }

  override ended(rows: number): void {
    const [block, messages, first] = [this.open(0), this.#messages, this.#taken];
    this.#taken += rows;
    for (let ahead = 0, start = 0; ahead < rows; ahead++) {
      const message = messages[first + ahead] as Message;
      const { key, headers, change } = message;
      if (key) this.#set(block, ahead, KEY, key);
      if (headers) this.#set(block, ahead, HEADERS, headers);
      if (change?.source) this.#set(block, ahead, SOURCE, change.source);
      if (change) this.#set(block, ahead, CHANGE, Buffer.from(change.id));
      this.note('_op', change?.op, ahead);
      const { timestamp = -1 } = message;
      if (timestamp >= 0 && timestamp < LAST_MS) this.note('_timestamp', 1000 * timestamp, ahead);
      if (ahead + 1 < rows && follows(messages[first + ahead + 1] as Message, message)) continue;
      this.#noteRun(messages[first + start] as Message, start, ahead + 1 - start);
      start = ahead + 1;
    }
    super.ended(rows);
  }

  #noteRun({ topic, partition, offset, file, row, delivery }: Message, ahead: number, rows: number): void {
    this.note('_topic', topic, ahead, rows);
    this.note('_partition', partition, ahead, rows);
    this.note('_offset', offset, ahead, rows);
    this.note('_file', file, ahead, rows);
    this.note('_row', row, ahead, rows);
    this.note('_delivery', delivery, ahead, rows);
  }

  #claim(column: number): void {
    this.#slots[column] ??= FIRST_SLOT + this.keys.slots++;
  }

  #set(block: Block, ahead: number, column: number, text: Buffer): void {
    const at = block.next + 2 * (ahead * block.width + (this.#slots[column] as number));
    block.cells[at] = block.append(text, 0, text.length);
    block.cells[at + 1] = block.used;
  }
}

/** Whether both are in one run of rows, in which `_offset` and `_row` count up and the rest of the lineage is the same. */
function follows(next: Message, { topic, partition, offset, file, row, delivery }: Message): boolean {
  const isAlike =
    next.topic === topic && next.partition === partition && next.file === file && next.delivery === delivery;
  return isAlike && isNext(next.offset, offset) && isNext(next.row, row);
}

function isNext(number: number | undefined, before: number | undefined): boolean {
  return number === (before === undefined ? undefined : before + 1);
}
