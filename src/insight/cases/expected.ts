/**
 * Reads an expected file: CSV as `query --format csv` prints it. The decoder for landed files is not used, because it
 * guesses and repairs, and a test must mean what it says.
 */
import { LakefeedError } from '../../core/errors.js';

/** An empty field is NULL, and `""` is empty text. */
export type Cells = readonly (string | null)[];

export function parseExpected(text: string, file: string): { names: string[]; rows: Cells[] } {
  const refuse = (offset: number, why: string): never => {
    const where = `${file}:${text.slice(0, offset).split('\n').length}`;
    const fix = 'Write a header and the rows with commas between the fields, as `lakefeed test --update` does.';
    throw new LakefeedError('data', { where, why, fix });
  };
  const field = /(?:"([^"]*(?:""[^"]*)*)"|([^",\r\n][^,\r\n]*)?)(,|\r\n?|\n|$)/y;
  const rows: Cells[] = [];
  while (field.lastIndex < text.length) {
    const [start, row] = [field.lastIndex, [] as (string | null)[]];
    for (let end: string | undefined = ','; end === ',';) {
      const [, quoted, plain, after] = field.exec(text) ?? refuse(start, 'a quote is not closed, or has text after it');
      row.push(quoted?.replaceAll('""', '"') ?? plain ?? null);
      end = after;
    }
    const width = rows[0]?.length ?? row.length;
    // In a table of one column, a blank line is a NULL.
    if (width > 1 && row.length === 1 && row[0] === null) continue;
    if (row.length !== width) refuse(start, `this row has ${row.length} fields, and the header has ${width}`);
    rows.push(row);
  }
  const [header = [], ...body] = rows;
  return { names: header.map((name) => name?.trim() ?? ''), rows: body };
}
