import { kernel } from '../../wasm/kernel.js';
import { FastPath, type Source } from '../buffer/fast-path.js';
import type { BufferLayout } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { BACKSLASH, CLOSE_BRACE, COMMA, LETTER_N, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../bytes/ascii.js';
import { escapedText } from '../bytes/utf8.js';
import { LIMITS, tooManyColumns } from '../errors.js';
import { nameColumns } from '../names.js';
import type { SystemColumn } from '../records.js';
import { type Column, type Key, type Keys, newColumn } from './keys.js';
import { modelOf } from './model.js';
import { NumberSlots } from './numbers.js';
import { colonEnd, describeFault, INCOMPLETE, INVALID, spaceEnd, valueEnd } from './syntax.js';

/** The slots of `_error` and `_raw` come first. */
const SYSTEM_SLOTS = 2;

/** An escape for half of a surrogate pair, which no UTF-8 text can hold. Whole pairs and `\\` match harmlessly. */
const SURROGATES = /\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)/gi;

/** Buffers the JSON records of one input, with each key's value in that key's slot. */
export class JsonRows {
  rows = 0;
  malformed = 0;
  readonly #used: { readonly column: Column; readonly since: number }[] = [];
  /** The members of the record that was parsed last. */
  #members = 0;
  readonly #columns: Column[] = [];
  readonly #starts: number[] = [];
  readonly #ends: number[] = [];
  readonly #slots: number[] = [];
  readonly #numbers = new NumberSlots();
  readonly #fastPath: FastPath;
  /** Where that record lies, if it was accepted. */
  #accepted: { readonly bytes: Buffer; readonly start: number; readonly end: number } | undefined;

  constructor(
    private readonly buffer: RowBuffer,
    private readonly keys: Keys,
  ) {
    this.#fastPath = new FastPath(buffer, (block, rows) =>
      this.#numbers.scan(block, rows, this.#slots.slice(0, this.#members)),
    );
  }

  /** Checks the object at a position and notes its members. Gives the position after it, or a fault. */
  parse(bytes: Buffer, at: number, limit: number): number {
    this.#members = 0;
    this.#accepted = undefined;
    at = spaceEnd(bytes, at + 1, limit);
    if (at < limit && bytes[at] === CLOSE_BRACE) return at + 1;
    for (let previous: Pick<Key, 'next'> = this.keys.start; ;) {
      const key = this.keys.read(bytes, at, limit, previous);
      if (typeof key === 'number') return key;
      const start = colonEnd(bytes, at + key.bytes.length, limit);
      const end = start < 0 ? start : valueEnd(bytes, start, limit, 1);
      if (end < 0) return end;
      const member = this.#members++;
      if (member >= LIMITS.columns) throw tooManyColumns();
      this.#columns[member] = key.column;
      this.#starts[member] = start;
      this.#ends[member] = end;
      at = spaceEnd(bytes, end, limit);
      if (at >= limit) return INCOMPLETE;
      if (bytes[at] === CLOSE_BRACE) return at + 1;
      if (bytes[at] !== COMMA) return INVALID;
      at = spaceEnd(bytes, at + 1, limit);
      previous = key;
    }
  }

  /** Buffers the object that was just parsed, which lies between these positions. */
  accept(bytes: Buffer, start: number, end: number): void {
    const { buffer } = this;
    this.#assignSlots();
    const block = buffer.open(SYSTEM_SLOTS + this.keys.slots);
    const shift = block.append(bytes, start, end);
    const { bytes: text, cells, next } = block;
    let nested = '';
    for (let member = 0; member < this.#members; member++) {
      const slot = this.#slots[member] as number;
      const from = (this.#starts[member] as number) + shift;
      const to = textEnd(text, from, (this.#ends[member] as number) + shift);
      if (to < 0) {
        block.clearNext();
        return this.reject(bytes.subarray(start, end), 'it holds half of a Unicode surrogate pair');
      }
      const first = bytes[from - shift];
      this.#numbers.note(slot, first);
      if (first === OPEN_BRACE) nested += `,${slot}`;
      cells[next + 2 * slot] = first === QUOTE ? from + 1 : from;
      cells[next + 2 * slot + 1] = to;
    }
    if (nested) buffer.note('_nested', nested.slice(1));
    buffer.ended(1);
    this.rows++;
    if (!nested) this.#accepted = { bytes, start, end };
  }

  /** Buffers an object that was put together from the parts of a valid record of another form. */
  acceptObject(object: Buffer): void {
    const end = this.parse(object, 0, object.length);
    if (end < 0) this.reject(object, describeFault(end));
    else this.accept(object, 0, end);
    this.#accepted = undefined;
  }

  /**
   * Buffers the records at the cursor that differ only in simple values from the one that was just accepted. It
   * stops at the start of a line, or of an element.
   */
  acceptAlike(cursor: Source, within: 'lines' | 'array'): void {
    const [accepted, members] = [this.#accepted, this.#members];
    this.#accepted = undefined;
    if (!accepted || !this.#fastPath.isWorthTrying()) return;
    const model = modelOf(accepted.bytes, accepted, {
      members,
      starts: this.#starts,
      ends: this.#ends,
      slots: this.#slots,
    });
    const settings = (address: number): [number, number, number] => [address, members, Number(within === 'array')];
    for (let rows = 1; rows > 0; this.rows += rows) {
      rows = this.#fastPath.take(cursor, SYSTEM_SLOTS + this.keys.slots, kernel().takeJson, model, settings);
    }
  }

  reject(raw: Buffer, error: string): void {
    this.#accepted = undefined;
    this.buffer.row([error, escapedText(raw)]);
    this.rows++;
    this.malformed++;
  }

  /** `since` says whether a column counts from the record that first had it, or from the start of the input. */
  layout(since: 'record' | 'input'): BufferLayout {
    const system = new Map<SystemColumn, number>();
    if (this.malformed > 0) system.set('_error', 0).set('_raw', 1);
    const names = nameColumns(this.#used.map(({ column }) => column.header));
    const columns = this.#used.flatMap((use, index) => {
      const [named, slot = 0] = [names[index], use.column.slot];
      return named ? [{ ...named, slot: SYSTEM_SLOTS + slot, since: since === 'record' ? use.since : 0 }] : [];
    });
    const numbers = columns.filter(({ slot }) => this.#numbers.has(slot));
    return { columns, system, types: new Map(numbers.map(({ name }) => [name, 'number'])) };
  }

  #assignSlots(): void {
    const record = ++this.keys.records;
    for (let member = 0; member < this.#members; member++) {
      let column = this.#columns[member] as Column;
      while (column.record === record) column = column.twin ??= newColumn(column.header);
      column.record = record;
      if (column.input !== this) this.#use(column);
      this.#slots[member] = SYSTEM_SLOTS + (column.slot as number);
    }
  }

  #use(column: Column): void {
    if (this.#used.length >= LIMITS.columns) throw tooManyColumns();
    column.slot ??= this.keys.slots++;
    column.input = this;
    this.#used.push({ column, since: this.rows });
  }
}

/**
 * Where the text of a valid JSON value ends: 0 for null, and -1 if it is not sound. A string's text starts after its
 * quote, and its escapes are resolved in place, which can only shorten it.
 */
function textEnd(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start];
  if (first !== QUOTE && first !== OPEN_BRACE && first !== OPEN_BRACKET) return first === LETTER_N ? 0 : end;
  let at = start;
  while (at < end && bytes[at] !== BACKSLASH) at++;
  if (at === end) return first === QUOTE ? end - 1 : end;
  const json = bytes.toString('utf8', start, end);
  if (hasHalfPair(json)) return -1;
  return first === QUOTE ? start + 1 + bytes.write(JSON.parse(json) as string, start + 1) : end;
}

function hasHalfPair(json: string): boolean {
  return /\\ud/i.test(json) && [...json.matchAll(SURROGATES)].some(([, half]) => half !== undefined);
}
