/**
 * Per-file statistics for data skipping. A wrong min or max makes readers miss rows, so a doubtful one is left out, and
 * stats-columns.ts tells other engines so.
 */
import { parseKeepingDigits } from '../core/json.js';
import type { AddFile } from './actions.js';
import { type DataType, decimalParts, type Field } from './schema.js';

/** What is known of one column in one file. Bounds are text: exact digits, ISO dates, timestamps in UTC. */
export interface ColumnStatistics {
  readonly min?: string;
  readonly max?: string;
  readonly nulls?: number;
}

interface ParsedStatistics {
  readonly numRecords?: string;
  readonly minValues?: Readonly<Record<string, unknown>>;
  readonly maxValues?: Readonly<Record<string, unknown>>;
  readonly nullCount?: Readonly<Record<string, unknown>>;
}

const LONGEST_STRING_BOUND = 64;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const DATE = /^\d{4}-\d\d-\d\d$/;
const TIMESTAMP = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d(?::\d\d)?)?$/;

/** The usual "no end" of a validity period. Rounded up, it would be in a year that no reader parses. */
const END_OF_TIME = '9999-12-31T23:59:59.999999Z';

const WIDE_BOUNDS = ',"tightBounds":false}';

/** An `add` or a `remove`. */
export type Counted = Pick<AddFile, 'stats' | 'deletionVector'>;

const parsed = new WeakMap<Counted, ParsedStatistics>();

function statisticsOf(file: Counted): ParsedStatistics {
  let statistics = parsed.get(file);
  if (!statistics) parsed.set(file, (statistics = file.stats ? (parseKeepingDigits(file.stats) as object) : {}));
  return statistics;
}

/** The rows in the Parquet file, deleted ones included. Null counts are of the same rows. */
export function rowsIn(file: Counted): number | undefined {
  // Counting rows is all that most callers do, and writers put the count first.
  const count = /^\{"numRecords":(\d+)/.exec(file.stats ?? '')?.[1] ?? statisticsOf(file).numRecords;
  return count === undefined ? undefined : Number(count);
}

export function deletedRowsIn(file: Counted): number {
  return file.deletionVector?.cardinality ?? 0;
}

export function liveRowsIn(file: Counted): number | undefined {
  const rows = rowsIn(file);
  return rows === undefined ? undefined : rows - deletedRowsIn(file);
}

/** The `stats` of a file with deleted rows: its min and max still bound the others, but no row need have them. */
export function withWideBounds(stats: string | undefined): string | undefined {
  if (stats === undefined || stats.endsWith(WIDE_BOUNDS)) return stats;
  // What follows it tells the member of `stats` itself from a column of that name in `minValues`.
  const own = /"tightBounds"\s*:\s*(true|false)(?=\s*(\}\s*$|,\s*"(numRecords|minValues|maxValues|nullCount)"))/;
  return own.test(stats) ? stats.replace(own, '"tightBounds":false') : stats.replace(/\}\s*$/, WIDE_BOUNDS);
}

export function columnStatistics(file: AddFile, column: string): ColumnStatistics {
  if (Object.hasOwn(file.partitionValues, column)) {
    const value = file.partitionValues[column];
    return value ? { min: value, max: value, nulls: 0 } : { nulls: rowsIn(file) };
  }
  const { minValues, maxValues, nullCount } = statisticsOf(file);
  const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  const nulls = text(nullCount?.[column]);
  return {
    min: text(minValues?.[column]),
    max: text(maxValues?.[column]),
    nulls: nulls === undefined ? undefined : Number(nulls),
  };
}

/** The `stats` of an add action. Built as text, because longs and decimals must keep all of their digits. */
export function serializeStatistics(rows: number, columns: readonly (readonly [Field, ColumnStatistics])[]): string {
  const object = (valueOf: (type: DataType, statistics: ColumnStatistics) => string | undefined): string => {
    const members = columns.flatMap(([{ name, type }, statistics]) => {
      const value = typeof type === 'string' ? valueOf(type, statistics) : undefined;
      return value === undefined ? [] : [`${JSON.stringify(name)}:${value}`];
    });
    return `{${members.join(',')}}`;
  };
  const minValues = object((type, { min }) => (min === undefined ? undefined : bound(type, min, 'min')));
  const maxValues = object((type, { max }) => (max === undefined ? undefined : bound(type, max, 'max')));
  const nullCount = object((_, { nulls }) => nulls?.toString());
  return `{"numRecords":${rows},"minValues":${minValues},"maxValues":${maxValues},"nullCount":${nullCount}}`;
}

/** The file with its counts, but with a min and a max only for these columns. */
export function withBoundsOnlyOf(file: AddFile, fields: readonly Field[], kept: readonly string[]): AddFile {
  const rows = rowsIn(file);
  const columns = fields.map((field) => {
    const statistics = columnStatistics(file, field.name);
    return [field, kept.includes(field.name) ? statistics : { nulls: statistics.nulls }] as const;
  });
  const stats = rows === undefined ? undefined : serializeStatistics(rows, columns);
  return { ...file, stats: file.deletionVector ? withWideBounds(stats) : stats };
}

function bound(type: DataType, value: string, side: 'min' | 'max'): string | undefined {
  if (type === 'string') return JSON.stringify(stringBound(value, side));
  if (type === 'date') return DATE.test(value) ? `"${value}"` : undefined;
  if (type === 'timestamp') return JSON.stringify(timestampBound(value, side));
  if (type === 'boolean') return { true: 'true', false: 'false', 1: 'true', 0: 'false' }[value];
  const digits = decimalParts(type) ? value.replace(/^(-?)\./, '$10.') : value;
  return type !== 'binary' && NUMBER.test(digits) ? digits : undefined;
}

/**
 * Shortens a long bound. A prefix is still a valid minimum, but a maximum must have its last character raised: cut to
 * three characters, `abcde` gives the minimum `abc` and the maximum `abd`.
 */
function stringBound(value: string, side: 'min' | 'max'): string | undefined {
  const characters = [...value.slice(0, 2 * LONGEST_STRING_BOUND + 2)];
  if (characters.length <= LONGEST_STRING_BOUND) return value;
  const kept = characters.slice(0, LONGEST_STRING_BOUND);
  if (side === 'min') return kept.join('');
  const last = kept.findLastIndex((character) => character < '\ud7ff');
  if (last < 0) return undefined;
  return kept.slice(0, last).join('') + String.fromCharCode((kept[last] ?? '').charCodeAt(0) + 1);
}

/** Delta's statistics hold milliseconds, so a minimum is rounded down and a maximum up. */
function timestampBound(value: string, side: 'min' | 'max'): string | undefined {
  const micros = timestampMicros(value);
  if (micros === undefined) return undefined;
  const below = ((micros % 1000n) + 1000n) % 1000n;
  const millis = (micros - below) / 1000n + (side === 'max' && below > 0n ? 1n : 0n);
  const iso = new Date(Number(millis)).toISOString();
  if (TIMESTAMP.test(iso)) return iso;
  return iso === '+010000-01-01T00:00:00.000Z' ? END_OF_TIME : undefined;
}

/** Microseconds since the epoch of a timestamp as the log or DuckDB spells it; UTC unless it says otherwise. */
export function timestampMicros(value: string): bigint | undefined {
  const [, day, time, fraction = '', zone = 'Z'] = TIMESTAMP.exec(value) ?? [];
  const millis = Date.parse(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  return Number.isNaN(millis) ? undefined : BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, '0').slice(0, 6));
}
