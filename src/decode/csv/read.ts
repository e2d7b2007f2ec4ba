import { createHash } from 'node:crypto';
import { partsOf } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import type { DecodeResult, ReadOptions } from '../shape.js';
import { detectDialect, type Dialect } from './dialect.js';
import { CsvRows } from './rows.js';

/** The dialect is judged on this much, however the bytes happen to arrive. */
const SAMPLE_BYTES = 2 ** 18;

export async function readCsv(cursor: Cursor, buffer: RowBuffer, options: ReadOptions): Promise<DecodeResult> {
  const { read, resume, isFinished } = options;
  const dialect = await findDialect(cursor, options);
  if (!dialect || dialect === 'waiting') {
    return { shape: { format: 'csv', columns: [] }, parts: [], malformed: 0, waiting: dialect === 'waiting' };
  }
  const { delimiter, headers, header } = dialect;
  if (header && !cursor.isText(header.start, header.end)) {
    throw new Unreadable(`the header cannot be read: ${NOT_TEXT}`, 'Or save the file as UTF-8.');
  }
  const body = new CsvRows(cursor, buffer, dialect, read.pad_short_rows);
  cursor.at = dialect.bodyStart;

  // Columns without a name are left out: one that gains its first value does not make this another file.
  const identity = JSON.stringify([delimiter, header?.line, headers.filter((name) => name !== '')]);
  const layout = createHash('sha256').update(identity).digest('hex').slice(0, 12);
  const resumed = resume?.layout !== layout ? undefined : (await cursor.resume(resume)) ? 'overlapping' : 'after';

  do body.consume(false);
  while (await cursor.slide());
  const hasTail = skipSpace(cursor.bytes, cursor.at) < cursor.bytes.length;
  const waiting = hasTail && !(await isFinished());
  if (hasTail && !waiting) body.consume(true);

  const buffered = body.layout();
  return {
    shape: { format: 'csv', delimiter, headerLine: header?.line, columns: buffered.columns },
    parts: partsOf(buffered, buffer.take()),
    malformed: body.malformed,
    position: { layout, offset: cursor.offset, open: body.open },
    resumed,
    waiting,
  };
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
