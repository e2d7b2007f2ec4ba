import { BACKSLASH, CLOSE_BRACE, COMMA, LF, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../bytes/ascii.js';
import { escapedText } from '../bytes/utf8.js';
import { nameColumns } from '../names.js';
import { LIMITS, tooManyColumns } from '../problems.js';
import type { OwnColumn } from '../records.js';
import type { SpoolLayout } from '../spool/parts.js';
import { type Spool, spoolField } from '../spool/spool.js';
import { type Column, type Key, type Keys, newColumn } from './keys.js';
import { colonEnd, INCOMPLETE, INVALID, spaceEnd, valueEnd } from './syntax.js';

const LETTER_N = 0x6e;
const NO_PREFIX = Buffer.alloc(0);

/** An escape for half of a surrogate pair, which no UTF-8 text can hold. Whole pairs and `\\` match harmlessly. */
const SURROGATES = /\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)/gi;

/**
 * Spools the JSON records of one input. A row is the caller's own columns, if it has any, then `_error`, `_raw` and
 * `_nested`, then each key's value in that key's slot.
 */
export class JsonRows {
  rows = 0;
  malformed = 0;
  readonly #used: { readonly column: Column; readonly since: number }[] = [];
  #hasNested = false;
  /** The members of the record that was parsed last. */
  #members = 0;
  readonly #columns: Column[] = [];
  readonly #starts: number[] = [];
  readonly #ends: number[] = [];
  readonly #memberInSlot: number[] = [];

  constructor(
    private readonly spool: Spool,
    private readonly keys: Keys,
    private readonly leading: readonly OwnColumn[] = [],
  ) {}

  /** Checks the object at a position and notes its members. Gives the position after it, or a fault. */
  parse(bytes: Buffer, at: number, limit: number): number {
    this.#members = 0;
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

  /** Spools the object that was just parsed, which lies between these positions. `prefix` holds the leading fields. */
  accept(bytes: Buffer, start: number, end: number, prefix: Buffer = NO_PREFIX): void {
    const { spool } = this;
    const { slots, nested } = this.#assignSlots(bytes);
    spool.reserve(prefix.length + nested.length + slots + 2 * (end - start) + 8);
    const { buffer: out, used: first } = spool;
    let at = first + (prefix.length > 0 ? prefix.copy(out, first) : 0);
    out[at++] = COMMA;
    out[at++] = COMMA;
    if (nested) at += out.write(`"${nested.slice(1)}"`, at, 'latin1');
    for (let slot = 0; slot < slots && at >= 0; slot++) {
      out[at++] = COMMA;
      const member = this.#memberInSlot[slot] as number;
      if (member >= 0) at = copyValue(bytes, this.#starts[member] as number, this.#ends[member] as number, out, at);
    }
    if (at < 0) return this.reject(bytes.subarray(start, end), 'it holds half of a Unicode surrogate pair', prefix);
    out[at++] = LF;
    spool.used = at;
    spool.ended(1, at - first);
    this.#hasNested ||= nested !== '';
    this.rows++;
  }

  reject(raw: Buffer, error: string, prefix: Buffer = NO_PREFIX): void {
    this.spool.row(`${prefix.toString()}${spoolField(error)},${spoolField(escapedText(raw))}\n`);
    this.rows++;
    this.malformed++;
  }

  /** `since` says whether a column counts from the record that first had it, or from the start of the input. */
  layout(since: 'record' | 'input'): SpoolLayout {
    const first = this.leading.length + 3;
    const own = new Map(this.leading.map((name, slot) => [name, slot]));
    if (this.malformed > 0) own.set('_error', first - 3).set('_raw', first - 2);
    if (this.#hasNested) own.set('_nested', first - 1);
    const names = nameColumns(this.#used.map(({ column }) => column.header));
    const columns = this.#used.flatMap((use, index) => {
      const [named, slot = 0] = [names[index], use.column.slot];
      return named ? [{ ...named, slot: first + slot, since: since === 'record' ? use.since : 0 }] : [];
    });
    return { delimiter: ',', newline: '\n', columns, own, width: first + this.keys.slots, ragged: true };
  }

  /** Fills `#memberInSlot`. Gives the number of slots that the row needs, and `,<slot>` for each that holds an object. */
  #assignSlots(bytes: Buffer): { slots: number; nested: string } {
    const record = ++this.keys.records;
    let [slots, nested] = [0, ''];
    for (let member = 0; member < this.#members; member++) {
      let column = this.#columns[member] as Column;
      while (column.record === record) column = column.twin ??= newColumn(column.header);
      column.record = record;
      if (column.input !== this) this.#use(column);
      const slot = column.slot as number;
      while (slots <= slot) this.#memberInSlot[slots++] = -1;
      this.#memberInSlot[slot] = member;
      if (bytes[this.#starts[member] as number] === OPEN_BRACE) nested += `,${this.leading.length + 3 + slot}`;
    }
    return { slots, nested };
  }

  #use(column: Column): void {
    if (this.#used.length >= LIMITS.columns) throw tooManyColumns();
    column.slot ??= this.keys.slots++;
    column.input = this;
    this.#used.push({ column, since: this.rows });
  }
}

/** Writes a valid JSON value as a field of the spool. Gives the position after it, or -1 if it is not sound text. */
function copyValue(bytes: Buffer, start: number, end: number, out: Buffer, to: number): number {
  const first = bytes[start];
  if (first === LETTER_N) return to;
  if (first === OPEN_BRACE || first === OPEN_BRACKET) return copyNested(bytes, start, end, out, to);
  // A number or word needs no quotes, and a string without escapes has the right ones.
  for (let from = start, at = to; ; from++) {
    if (from === end) return at;
    const byte = bytes[from] as number;
    if (byte === BACKSLASH) break;
    out[at++] = byte;
  }
  const json = bytes.toString('utf8', start, end);
  return hasHalfPair(json) ? -1 : to + out.write(spoolField(JSON.parse(json) as string), to);
}

function copyNested(bytes: Buffer, start: number, end: number, out: Buffer, at: number): number {
  let hasEscape = false;
  out[at++] = QUOTE;
  for (let from = start; from < end; from++) {
    const byte = bytes[from] as number;
    if (byte === QUOTE) out[at++] = QUOTE;
    else if (byte === BACKSLASH) hasEscape = true;
    out[at++] = byte;
  }
  out[at++] = QUOTE;
  return hasEscape && hasHalfPair(bytes.toString('latin1', start, end)) ? -1 : at;
}

function hasHalfPair(json: string): boolean {
  return /\\ud/i.test(json) && [...json.matchAll(SURROGATES)].some(([, half]) => half !== undefined);
}
