/** Walks JSON documents of any size, holding one record at a time. A fault in the syntax fails the whole file. */
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { CutShort, LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import { NOT_AN_OBJECT } from './lines.js';
import type { JsonRows } from './rows.js';
import { describeFault, INCOMPLETE, INVALID, stringEnd, TOO_DEEP, valueEnd } from './syntax.js';

/** Says whether the array or object at a dotted path holds records. `first` is the first byte inside it. */
export type Chooser = (path: string, opener: number, first: number | undefined) => boolean;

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

  /** Takes the value at the cursor as records: each element of an array, or else the value itself. */
  async takeRecords(): Promise<void> {
    const step = (): number => this.#record();
    await ((await this.peek()) === OPEN_BRACKET ? this.#elements(step, true) : this.#whole(step));
  }

  /** Passes over the value at the cursor, taking records from the places in it that are chosen. */
  async search(choose: Chooser, path: readonly string[] = []): Promise<void> {
    const { cursor } = this;
    if (path.length > LIMITS.depth) throw this.#fault(TOO_DEEP);
    const opener = await this.peek();
    const skip = (): number => valueEnd(cursor.bytes, cursor.at, cursor.bytes.length, 0);
    if (opener !== OPEN_BRACE && opener !== OPEN_BRACKET) return this.#whole(skip);
    if (choose(path.join('.'), opener, await this.#firstInside())) return this.takeRecords();
    if (opener === OPEN_BRACKET) return this.#elements(skip, false);

    cursor.at++;
    while ((await this.peek()) !== CLOSE_BRACE) {
      let key = '';
      await this.#whole(() => {
        const end = stringEnd(cursor.bytes, cursor.at, cursor.bytes.length);
        if (end >= 0) key = JSON.parse(cursor.bytes.toString('utf8', cursor.at, end)) as string;
        return end;
      });
      await this.#expect(COLON);
      await this.search(choose, [...path, key]);
      if ((await this.peek()) !== CLOSE_BRACE) await this.#expect(COMMA);
    }
    cursor.at++;
  }

  async #firstInside(): Promise<number | undefined> {
    const { cursor } = this;
    const first = (): number | undefined => cursor.bytes[skipSpace(cursor.bytes, cursor.at + 1)];
    while (first() === undefined && cursor.remaining < LIMITS.recordBytes && (await cursor.more()));
    return first();
  }

  async #elements(step: () => number, areRecords: boolean): Promise<void> {
    const { cursor } = this;
    cursor.at++;
    while ((await this.peek()) !== CLOSE_BRACKET) {
      if (this.#elementsInWindow(step, areRecords)) await this.#whole(step);
      if ((await this.peek()) !== CLOSE_BRACKET) await this.#expect(COMMA);
    }
    cursor.at++;
  }

  /** Takes elements for as long as no waiting is needed. True if it stopped at the start of one. */
  #elementsInWindow(step: () => number, areRecords: boolean): boolean {
    const { cursor } = this;
    const { bytes } = cursor;
    for (;;) {
      const end = step();
      if (end < 0) return true;
      cursor.at = skipSpace(bytes, end);
      const next = skipSpace(bytes, cursor.at + 1);
      if (bytes[cursor.at] !== COMMA || next >= bytes.length || bytes[next] === CLOSE_BRACKET) return false;
      cursor.at = next;
      if (areRecords) this.rows.acceptAlike(cursor, 'array');
    }
  }

  /** Runs a step at the cursor, with more text each time until it has enough. */
  async #whole(step: () => number): Promise<void> {
    const { cursor } = this;
    for (let end = step(); ; end = step()) {
      if (end >= 0) return void (cursor.at = end);
      if (end === INCOMPLETE && cursor.remaining > LIMITS.recordBytes) throw recordTooLong(this.rows.rows + 1);
      if (end !== INCOMPLETE || !(await cursor.more())) throw this.#fault(end);
    }
  }

  #record(): number {
    const { cursor, rows } = this;
    const { bytes, at } = cursor;
    const isObject = bytes[at] === OPEN_BRACE;
    const end = isObject ? rows.parse(bytes, at, bytes.length) : valueEnd(bytes, at, bytes.length, 0);
    if (end < 0) return end;
    if (end - at > LIMITS.recordBytes) throw recordTooLong(rows.rows + 1);
    if (isObject && cursor.isText(at, end)) rows.accept(bytes, at, end);
    else rows.reject(bytes.subarray(at, end), isObject ? NOT_TEXT : NOT_AN_OBJECT);
    return end;
  }

  async #expect(byte: number): Promise<void> {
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
