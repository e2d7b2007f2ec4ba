import type { AddFile } from './actions.js';
import { type DataType, decimalParts, type Field } from './schema.js';
import { columnStatistics, rowsIn, timestampMicros } from './statistics.js';

/** The values that a reader looks for in one column. Bounds are inclusive text; a missing one is open. */
export interface Range {
  readonly field: Field;
  readonly min?: string;
  readonly max?: string;
  /** Whether NULL is looked for as well as the range, or `only` NULL. */
  readonly nulls?: boolean | 'only';
}

/** The files that may hold a row which lies in every one of the ranges. */
export function prune(files: readonly AddFile[], ranges: readonly Range[]): AddFile[] {
  return files.filter((file) => ranges.every((range) => mayHold(file, range)));
}

export function mayHold(file: AddFile, { field, min, max, nulls }: Range): boolean {
  const statistics = columnStatistics(file, field.name);
  if (nulls && statistics.nulls !== 0) return true;
  if (nulls === 'only') return false;
  if (statistics.nulls !== undefined && statistics.nulls === rowsIn(file)) return false;
  // Parquet's statistics leave NaN out, and other writers copy them.
  if (max === 'nan' && (field.type === 'double' || field.type === 'float')) return true;
  // Other writers truncate a timestamp's maximum to the millisecond, so the true one may be up to 999 µs later.
  const slack = field.type === 'timestamp' ? 999n : 0n;
  return !isAbove(field.type, statistics.min, max, 0n) && !isAbove(field.type, min, statistics.max, slack);
}

/** Whether `a` is certainly more than `b` plus the slack. */
function isAbove(type: DataType, a: string | undefined, b: string | undefined, slack: bigint): boolean {
  if (a === undefined || b === undefined) return false;
  // JavaScript orders strings by UTF-16 units, Parquet by UTF-8 bytes.
  if (type === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b)) > 0;
  if (type === 'double') return Number(a) > Number(b);
  if (type === 'float') return Math.fround(Number(a)) > Math.fround(Number(b));
  const [left, right] = [toInteger(type, a), toInteger(type, b)];
  if (left === undefined || right === undefined) return false;
  // delta-rs 1.7.0 writes a decimal's bounds as doubles, so only their first 15 digits can be trusted.
  const rounding = decimalParts(type) ? (right < 0n ? -right : right) / 10n ** 15n : 0n;
  return left > right + slack + rounding;
}

function toInteger(type: DataType, value: string): bigint | undefined {
  if (type === 'timestamp') return timestampMicros(value);
  if (type === 'date') return timestampMicros(`${value} 00:00:00`);
  const [, whole, fraction = ''] = /^(-?\d+)(?:\.(\d+))?$/.exec(value) ?? [];
  const scale = decimalParts(type)?.scale ?? 0;
  if (whole === undefined || fraction.length > scale || type === 'binary') return undefined;
  return BigInt(whole + fraction.padEnd(scale, '0'));
}
