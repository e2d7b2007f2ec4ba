/** Records of another format that have been written as JSON objects, one a line. */
import { partsOf } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { LF } from '../bytes/ascii.js';
import type { Chunks } from '../bytes/chunks.js';
import { withCursor } from '../bytes/cursor.js';
import type { DecodeResult, ReadOptions } from '../shape.js';
import { readLines } from './lines.js';
import { keysFor } from './read.js';
import { JsonRows } from './rows.js';

/** Under this layout a position counts records, since a setting or a release may write them otherwise. */
const BY_RECORD = 'records';

export async function readJsonLines(lines: Chunks, buffer: RowBuffer, { resume }: ReadOptions): Promise<DecodeResult> {
  const rows = new JsonRows(buffer, keysFor(buffer));
  const passed = resume?.layout === BY_RECORD ? resume.offset : undefined;
  await withCursor(after(lines, passed ?? 0), (cursor) => readLines(cursor, rows, () => Promise.resolve(true)));
  const buffered = rows.layout('input');
  return {
    shape: { format: 'jsonl', columns: buffered.columns },
    parts: partsOf(buffered, buffer.take()),
    malformed: rows.malformed,
    position: { layout: BY_RECORD, offset: (passed ?? 0) + rows.rows },
    resumed: passed === undefined ? undefined : 'after',
  };
}

/** Each chunk is whole lines. */
async function* after(lines: Chunks, count: number): AsyncGenerator<Buffer> {
  for await (const chunk of lines) {
    let at = 0;
    for (; count > 0 && at < chunk.length; count--) at = chunk.indexOf(LF, at) + 1;
    yield chunk.subarray(at);
  }
}
