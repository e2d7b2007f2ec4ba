/** Records that are written as arrays, with their columns' names in a list beside them, in the first row, or nowhere. */
import type { ReadConfig } from '../../config/schema/read.js';
import { CLOSE_BRACE, QUOTE } from '../bytes/ascii.js';
import { isTyped, kindOf } from '../csv/sample.js';
import { LIMITS, tooManyColumns } from '../errors.js';
import { citing, type Remarks } from '../remarks.js';
import { elementsOf, type Span } from './outline.js';
import type { JsonRows } from './rows.js';

/** The keys under which a reply lists its columns. */
export const COLUMN_NAMES = /^(columns?|cols|fields|headers?|(column|field)_?(names|headers)|meta)$/i;

/** From `["town", "people"]` or `[{"name": "town"}, ...]`; undefined for any other value. */
export function columnNames(bytes: Buffer, { start, end }: Span): string[] | undefined {
  try {
    const list: unknown = JSON.parse(bytes.toString('utf8', start, end));
    if (!Array.isArray(list)) return undefined;
    const names = (list as unknown[]).map((entry) => {
      const { name, id, label } = (entry ?? {}) as Record<string, unknown>;
      return typeof entry === 'number' ? String(entry) : typeof entry === 'string' ? entry : (name ?? id ?? label);
    });
    return names.length > 0 && names.every((name) => typeof name === 'string') ? names : undefined;
  } catch {
    return undefined;
  }
}

export class ArrayRows {
  /** Each column's key with what goes before it: `{"town":`, `,"people":`. */
  #keys: Buffer[] | undefined;

  constructor(
    private readonly rows: JsonRows,
    private readonly header: ReadConfig['header'],
    private readonly remarks: Remarks,
    private readonly listed?: readonly string[],
  ) {}

  /** Takes a valid array in UTF-8 as the next row. */
  take(bytes: Buffer, row: Span): void {
    const cells = elementsOf(bytes, row);
    if (!this.#keys && this.start(bytes, row)) return;
    const keys = this.#keys ?? [];
    if (cells.length !== keys.length || keys.length === 0) {
      const values = `${cells.length} value${cells.length === 1 ? '' : 's'}`;
      return this.rows.reject(bytes.subarray(row.start, row.end), `it has ${values}, not ${keys.length}`);
    }
    const members = cells.flatMap(({ start, end }, index) => [keys[index] as Buffer, bytes.subarray(start, end)]);
    this.rows.acceptObject(Buffer.concat([...members, Buffer.of(CLOSE_BRACE)]));
  }

  /** Names the columns, given the first row. True if that row is the header. */
  start(bytes: Buffer, row: Span): boolean {
    const { header, listed, remarks } = this;
    const cells = elementsOf(bytes, row);
    if (cells.length > LIMITS.columns) throw tooManyColumns();
    const given = Array.isArray(header) ? header : header === undefined ? listed : undefined;
    const texts = cells.every(({ start }) => bytes[start] === QUOTE) ? columnNames(bytes, row) : undefined;
    const isHeader =
      !given &&
      texts !== undefined &&
      (Boolean(header) || (header !== false && !texts.some((text) => isTyped(kindOf(text)))));
    const names = given ?? (isHeader ? texts : cells.map((_, index) => `column_${index + 1}`));
    this.#keys = names.map((name, index) => Buffer.from(`${index === 0 ? '{' : ','}${JSON.stringify(name)}:`));
    if (isHeader && header === undefined) {
      const message = `the first array was taken for the columns' names${citing(':', names.join(', '))}. If it is a record, set read.header to false or to the names.`;
      remarks.guessed('array header', 'read.header', message);
    }
    return isHeader;
  }
}
