import { createHash } from 'node:crypto';
import type { ReadConfig } from '../../config/schema/read.js';
import { partsOf } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { lineAt, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { escapedText } from '../bytes/utf8.js';
import { LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import { nameColumns } from '../names.js';
import type { SystemColumn } from '../records.js';
import { citing, Remarks } from '../remarks.js';
import type { DecodeResult, ReadOptions } from '../shape.js';
import { detectDialect, type Dialect } from './dialect.js';
import type { Grid } from './grid.js';
import { type Profile, profileOf } from './profile.js';
import { remarkOnQuoting } from './quoting.js';
import { CsvRows } from './rows.js';
import { CleanRuns } from './runs.js';
import { RowWriter } from './writer.js';

/** The dialect is judged on this much, however the bytes happen to arrive. */
const SAMPLE_BYTES = 2 ** 18;

export interface CsvOptions extends ReadOptions {
  readonly grid?: Grid;
  readonly remarks?: Remarks;
}

export async function readCsv(cursor: Cursor, buffer: RowBuffer, options: CsvOptions): Promise<DecodeResult> {
  const { read, resume, isFinished, grid, remarks = new Remarks() } = options;
  const dialect = await findDialect(cursor, options);
  if (!dialect || dialect === 'waiting') {
    if (!dialect && skipSpace(cursor.bytes, 0) < cursor.bytes.length) remarks.skip('all lines: blank, or comments');
    return { shape: { format: 'csv', columns: [] }, parts: [], malformed: 0, waiting: dialect === 'waiting', remarks };
  }
  const { syntax, headers, header, bodyStart } = dialect;
  const { bytes } = cursor;
  if (header) checkHeader(cursor, dialect, header);
  remarkOnDialect(bytes, dialect, read, remarks);

  const width = headers.length;
  const sample = { ...syntax, bytes: bytes.subarray(0, bodyStart + SAMPLE_BYTES), final: cursor.ended };
  let profile: Profile | undefined;
  const rules = {
    width,
    read,
    remarks,
    grid,
    header: header && width > 1 ? headers.slice(Number(dialect.rowNames ?? false)) : undefined,
    profile: () => (profile ??= profileOf(sample, dialect)),
  };
  const writer = new RowWriter(buffer, width, remarks);
  const body = new CsvRows(cursor, dialect, rules, new CleanRuns(cursor, buffer, dialect), writer);
  cursor.at = bodyStart;
  grid?.holdsNoRecord(0, bodyStart);

  // Columns without a name are left out: one that gains its first value does not make this another file.
  const delimiter = syntax.delimiter.toString();
  const identity = JSON.stringify([delimiter, header?.line, headers.filter((name) => name !== '')]);
  const layout = createHash('sha256').update(identity).digest('hex').slice(0, 12);
  const resumed = resume?.layout !== layout ? undefined : (await cursor.resume(resume)) ? 'overlapping' : 'after';
  if (resumed) body.resume(resume?.inOtherTable ?? false);
  for (const { start, end } of resumed ? [] : (dialect.otherTable ?? [])) {
    writer.otherTable(escapedText(bytes.subarray(start, end)), 'read.header');
  }

  while (!cursor.ended) {
    body.consume();
    await cursor.slide();
  }
  const waiting = await body.finish(isFinished);
  const pieces = await writer.finish();

  const system = new Map<SystemColumn, number>();
  if (writer.rejected > 0) system.set('_error', width).set('_raw', width + 1);
  const columns = nameColumns(headers).map((column, slot) => ({ ...column, slot, since: 0 }));
  return {
    shape: { format: 'csv', delimiter, headerLine: header?.line, columns },
    parts: partsOf({ columns, system }, pieces),
    malformed: writer.rejected,
    position: {
      layout,
      offset: cursor.offset,
      open: waiting ? undefined : body.open,
      inOtherTable: body.inOtherTable || undefined,
    },
    resumed,
    waiting,
    remarks,
  };
}

function checkHeader(cursor: Cursor, { headers }: Dialect, { start, end }: NonNullable<Dialect['header']>): void {
  if (!cursor.isText(start, end)) {
    throw new Unreadable(`the header cannot be read: ${NOT_TEXT}`, 'Or save the file as UTF-8.');
  }
  // All of the file would pass for one header with no rows.
  if (headers.some((name) => name.includes('\x1e'))) {
    throw new Unreadable('its records are separated by U+001E', 'End each record with a line feed.');
  }
}

function remarkOnDialect(bytes: Buffer, dialect: Dialect, read: ReadConfig, remarks: Remarks): void {
  const { header, titles = [], otherTable = [], bodyStart } = dialect;
  const lines = (from: number, to: number): string => (from === to ? `line ${from}` : `lines ${from}-${to}`);
  remarkOnQuoting(dialect.syntax, read, remarks);
  if (header && header.line > 1) {
    const but = otherTable.length > 0 ? `, but for the ${otherTable.length} rows of another table` : '';
    remarks.skip(`${lines(1, header.line - 1)}: above the header${but}`);
  }
  if (header && bodyStart > header.end) {
    remarks.skip(`${lines(lineAt(bytes, header.end) + 1, lineAt(bytes, bodyStart))}: under the header`);
  } else if (!header && read.skip_after_header)
    remarks.skip(`${lines(1, lineAt(bytes, bodyStart))}: above the records`);

  const [title] = titles;
  if (header && title) {
    const first = citing(', starting with', bytes.toString('utf8', title.start, title.end));
    const message = `line ${header.line} was taken for the header, and what is above it was skipped${first}. If that is wrong, set read.header.`;
    remarks.guessed('titles', 'read.header', message);
  }
  if (header && dialect.hasUnits) {
    const units = citing(':', bytes.toString('utf8', header.end, bodyStart));
    const message = `the row under the header was taken for units, and skipped${units}. If it is a record, set read.skip_after_header to 0.`;
    remarks.guessed('units', 'read.skip_after_header', message);
  }
  if (dialect.rowNames) {
    const message = `the header is one name short, and the first column was taken for the one without. If that is wrong, list the names in read.header and set read.skip_after_header to 1.`;
    remarks.guessed('row names', 'read.header', message);
  }
}

async function findDialect(
  cursor: Cursor,
  { read, isFinished }: ReadOptions,
): Promise<Dialect | 'waiting' | undefined> {
  for (let size = SAMPLE_BYTES; ; size *= 4) {
    await cursor.fill(size + 1);
    const sample = cursor.bytes.subarray(0, size);
    const isWhole = cursor.bytes.length <= size;
    const dialect = detectDialect(sample, isWhole, read);
    if (isWhole) {
      const mayGrow = dialect?.header && dialect.header.end === sample.length;
      return mayGrow && !(await isFinished()) ? 'waiting' : dialect;
    }
    if (dialect) return dialect;
    if (size < LIMITS.recordBytes) continue;
    // What keeps the first row open may be a quote, not its length.
    const forced = detectDialect(sample, true, read);
    if (forced && forced.bodyStart < size) return forced;
    throw recordTooLong(1);
  }
}
