/**
 * Encodes a run-length column (see runs.ts) as a Parquet column chunk. Numbers are whole, and small enough for a double
 * to be exact.
 */
import { viewOf } from '../core/buffers.js';
import { sum, unique } from '../core/collections.js';
import { type Chunk, chunkOf, type Value } from './chunk.js';
import { bitsFor, repeatedRuns } from './hybrid.js';
import { type Run, Runs } from './runs.js';

/** A timestamp is a number of microseconds. */
export type ColumnType = 'string' | 'integer' | 'long' | 'timestamp';

type Valued = Run & { readonly value: Value };

export function runsChunk(runs: readonly Run[], type: ColumnType, counts: boolean): Chunk {
  const valued = runs.filter((run): run is Valued => run.value !== null);
  const present = new Runs();
  for (const { value, rows } of runs) present.push(value === null ? 0 : 1, rows);
  const { rows } = present;
  const nulls = rows - sum(valued.map((run) => run.rows));
  const presence = repeatedRuns(
    present.list.map((run) => [Number(run.value), run.rows]),
    1,
  );
  if (counts || valued.length === 0) {
    const ends = valued.flatMap((run) => [run.value, Number(run.value) + run.rows - 1]);
    return { ...chunkOf({ rows, nulls, presence, values: numbers(valued, type) }), bounds: boundsOf(ends) };
  }
  const distinct = unique(valued.map(({ value }) => value));
  const codes = new Map(distinct.map((value, code) => [value, code]));
  const encoded = repeatedRuns(
    valued.map((run) => [codes.get(run.value) ?? 0, run.rows]),
    bitsFor(distinct.length),
  );
  const once = distinct.map((value) => ({ value, rows: 1 }));
  const values = type === 'string' ? texts(distinct) : numbers(once, type);
  const chunk = chunkOf({ rows, nulls, presence, values, codes: { distinct: distinct.length, encoded } });
  return { ...chunk, bounds: boundsOf(distinct) };
}

/** The least and the greatest. Text is in the order of its UTF-8 bytes, as Parquet and Delta statistics require. */
export function boundsOf(values: readonly Value[]): Chunk['bounds'] {
  const isBelow = (a: Value, b: Value): boolean =>
    typeof a === 'string' ? Buffer.compare(Buffer.from(a), Buffer.from(String(b))) < 0 : a < Number(b);
  if (values.length === 0) return undefined;
  return [values.reduce((a, b) => (isBelow(b, a) ? b : a)), values.reduce((a, b) => (isBelow(a, b) ? b : a))];
}

/** PLAIN-encodes runs that count up: value 5 with 3 rows gives 5, 6, 7. */
function numbers(runs: readonly Valued[], type: ColumnType): Buffer {
  const size = type === 'integer' ? 4 : 8;
  const bytes = Buffer.allocUnsafe(size * sum(runs.map(({ rows }) => rows)));
  const view = viewOf(bytes);
  let at = 0;
  for (const { value, rows } of runs) {
    for (let number = Number(value), end = at + size * rows; at < end; at += size, number++) {
      view.setInt32(at, number | 0, true);
      if (size === 8) view.setInt32(at + 4, Math.floor(number / 2 ** 32), true);
    }
  }
  return bytes;
}

function texts(values: readonly Value[]): Buffer {
  const bytes = Buffer.allocUnsafe(sum(values.map((value) => 4 + Buffer.byteLength(String(value)))));
  let at = 0;
  for (const value of values) {
    const length = bytes.write(String(value), at + 4);
    at = bytes.writeInt32LE(length, at) + length;
  }
  return bytes;
}
