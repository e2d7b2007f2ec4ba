/** Walks JSON documents of any size, holding one record at a time. A fault in the syntax fails the whole file. */
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { CutShort, LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import { NOT_AN_OBJECT } from './lines.js';
import type { JsonRows } from './rows.js';
import { describeFault, INCOMPLETE, INVALID, stringEnd, TOO_DEEP, valueEnd } from './syntax.js';

/**
 * Called with the cursor at each value, and its dotted path. `first` is the first byte inside an array or object. Gives
 * true if it has moved past the value.
 */
export type Visitor = (path: string, opener: number | undefined, first: number | undefined) => Promise<boolean>;

/** Reads the value at the cursor, and gives the position after it or a fault. It does not move the cursor. */
export type Step = () => number;

export class JsonDocument {
  constructor(
    private readonly cursor: Cursor,
    private readonly rows: JsonRows,
  ) {}

  /** Moves to the next byte that is not white space and gives it; undefined at the end of the text. */
  async peek(): Promise<number | undefined> {
    const { cursor } = this;
    while ((cursor.at = skipSpace(cursor.bytes, cursor.at)) === cursor.bytes.length && (await cursor.more()));
    return cursor.bytes[cursor.at];
  }

  /** Passes over the value at the cursor, showing a visitor each value in it that is not inside an array. */
  async search(visit: Visitor, path: readonly string[] = []): Promise<void> {
    if (path.length > LIMITS.depth) throw this.#fault(TOO_DEEP);
    const opener = await this.peek();
    const isNested = opener === OPEN_BRACE || opener === OPEN_BRACKET;
    if (await visit(path.join('.'), opener, isNested ? await this.#firstInside() : undefined)) return;
    if (opener === OPEN_BRACE) return this.members((key) => this.search(visit, [...path, key]));
    return isNested ? this.elements(this.skip) : this.whole(this.skip);
  }

  /** Calls `visit` with the cursor at each value of an object. */
  async members(visit: (key: string) => Promise<void>): Promise<void> {
    const { cursor } = this;
    cursor.at++;
    while ((await this.peek()) !== CLOSE_BRACE) {
      let key = '';
      await this.whole(() => {
        const end = stringEnd(cursor.bytes, cursor.at, cursor.bytes.length);
        if (end >= 0) key = JSON.parse(cursor.bytes.toString('utf8', cursor.at, end)) as string;
        return end;
      });
      await this.expect(COLON);
      await this.peek();
      await visit(key);
      if ((await this.peek()) !== CLOSE_BRACE) await this.expect(COMMA);
    }
    cursor.at++;
  }

  readonly skip: Step = () => valueEnd(this.cursor.bytes, this.cursor.at, this.cursor.bytes.length, 0);

  /** A step that hands a value which starts with `opener` to `take`, and rejects any other. */
  other(opener: number, take: (bytes: Buffer, start: number, end: number) => void): number {
    const { bytes, at } = this.cursor;
    const end = this.skip();
    if (end >= 0 && this.#admit(opener, end)) take(bytes, at, end);
    return end;
  }

  /** Whether the value from the cursor to `end` is text that starts with `opener`. If not, it is rejected. */
  #admit(opener: number, end: number): boolean {
    const { cursor, rows } = this;
    const { bytes, at } = cursor;
    if (end - at > LIMITS.recordBytes) throw recordTooLong(rows.rows + 1);
    if (bytes[at] === opener && cursor.isText(at, end)) return true;
    rows.reject(bytes.subarray(at, end), bytes[at] === opener ? NOT_TEXT : NOT_AN_OBJECT);
    return false;
  }

  async #firstInside(): Promise<number | undefined> {
    const { cursor } = this;
    const first = (): number | undefined => cursor.bytes[skipSpace(cursor.bytes, cursor.at + 1)];
    while (first() === undefined && cursor.remaining < LIMITS.recordBytes && (await cursor.more()));
    return first();
  }

  async elements(step: Step): Promise<void> {
    const { cursor } = this;
    cursor.at++;
    while ((await this.peek()) !== CLOSE_BRACKET) {
      if (this.#elementsInWindow(step)) await this.whole(step);
      if ((await this.peek()) !== CLOSE_BRACKET) await this.expect(COMMA);
    }
    cursor.at++;
  }

  /** Takes elements for as long as no waiting is needed. True if it stopped at the start of one. */
  #elementsInWindow(step: Step): boolean {
    const { cursor } = this;
    const { bytes } = cursor;
    for (;;) {
      const end = step();
      if (end < 0) return true;
      cursor.at = skipSpace(bytes, end);
      const next = skipSpace(bytes, cursor.at + 1);
      if (bytes[cursor.at] !== COMMA || next >= bytes.length || bytes[next] === CLOSE_BRACKET) return false;
      cursor.at = next;
      if (step === this.record) this.rows.acceptAlike(cursor, 'array');
    }
  }

  /** Runs a step at the cursor, with more text each time until it has enough. */
  async whole(step: Step): Promise<void> {
    const { cursor } = this;
    for (let end = step(); ; end = step()) {
      if (end >= 0) return void (cursor.at = end);
      if (end === INCOMPLETE && cursor.remaining > LIMITS.recordBytes) throw recordTooLong(this.rows.rows + 1);
      if (end !== INCOMPLETE || !(await cursor.more())) throw this.#fault(end);
    }
  }

  readonly record: Step = () => {
    const { cursor, rows } = this;
    const { bytes, at } = cursor;
    const end = bytes[at] === OPEN_BRACE ? rows.parse(bytes, at, bytes.length) : this.skip();
    if (end >= 0 && this.#admit(OPEN_BRACE, end)) rows.accept(bytes, at, end);
    return end;
  };

  async expect(byte: number): Promise<void> {
    const found = await this.peek();
    if (found !== byte) throw this.#fault(found === undefined ? INCOMPLETE : INVALID);
    this.cursor.at++;
  }

  #fault(fault: number): Unreadable {
    if (fault === INCOMPLETE) return new CutShort('the JSON document');
    const { bytes, at, offset } = this.cursor;
    const near = JSON.stringify(bytes.toString('utf8', at, at + 40));
    const why = `${describeFault(fault)}, in the value at byte ${offset} (record ${this.rows.rows + 1}) that starts ${near}`;
    return new Unreadable(why, 'Correct the file.');
  }
}
