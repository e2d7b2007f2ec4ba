/** DuckDB's values as text, with nothing rounded: exact digits, dates `2025-03-01`, timestamps ISO in UTC. */
import {
  type DuckDBArrayValue,
  type DuckDBBlobValue,
  type DuckDBDateValue,
  type DuckDBListValue,
  type DuckDBMapValue,
  type DuckDBStructValue,
  type DuckDBTimestampMillisecondsValue,
  type DuckDBTimestampNanosecondsValue,
  type DuckDBTimestampSecondsValue,
  type DuckDBTimestampValue,
  type DuckDBType,
  DuckDBTypeId,
  type DuckDBValue,
} from '@duckdb/node-api';

/** Spells one value of a column. NULL is the caller's to handle. */
export type Spelling = (value: DuckDBValue) => string;

const NUMBERS = new Set([
  DuckDBTypeId.TINYINT,
  DuckDBTypeId.SMALLINT,
  DuckDBTypeId.INTEGER,
  DuckDBTypeId.BIGINT,
  DuckDBTypeId.HUGEINT,
  DuckDBTypeId.UTINYINT,
  DuckDBTypeId.USMALLINT,
  DuckDBTypeId.UINTEGER,
  DuckDBTypeId.UBIGINT,
  DuckDBTypeId.UHUGEINT,
  DuckDBTypeId.BIGNUM,
  DuckDBTypeId.DECIMAL,
  DuckDBTypeId.FLOAT,
  DuckDBTypeId.DOUBLE,
]);

const NESTED = new Set([DuckDBTypeId.LIST, DuckDBTypeId.ARRAY, DuckDBTypeId.STRUCT, DuckDBTypeId.MAP]);

const NANOS_PER_SECOND = 1_000_000_000n;
const MS_PER_DAY = 86_400_000;

export function isNumberType(type: DuckDBType): boolean {
  return NUMBERS.has(type.typeId);
}

/** Plain text, as for a CSV field. Nested values are JSON; bytes are base64. */
export function textSpelling(type: DuckDBType): Spelling {
  switch (type.typeId) {
    case DuckDBTypeId.FLOAT:
      return (value) => shortestFloat(value as number);
    case DuckDBTypeId.DECIMAL:
      return (value) => String(value).replace(/^(-?)\./, (_, sign: string) => `${sign}0.`);
    case DuckDBTypeId.DATE:
      return (value) => isoOf((value as DuckDBDateValue).days * MS_PER_DAY)?.slice(0, -14) ?? outOfRange(value);
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_TZ:
      return (value) => instant((value as DuckDBTimestampValue).micros * 1000n, value);
    case DuckDBTypeId.TIMESTAMP_S:
      return (value) => instant((value as DuckDBTimestampSecondsValue).seconds * NANOS_PER_SECOND, value);
    case DuckDBTypeId.TIMESTAMP_MS:
      return (value) => instant((value as DuckDBTimestampMillisecondsValue).millis * 1_000_000n, value);
    case DuckDBTypeId.TIMESTAMP_NS:
      return (value) => instant((value as DuckDBTimestampNanosecondsValue).nanos, value);
    case DuckDBTypeId.BLOB:
      return (value) => Buffer.from((value as DuckDBBlobValue).bytes).toString('base64');
    default:
      return NESTED.has(type.typeId) ? jsonSpelling(type) : String;
  }
}

/** JSON, NULL included. JSON has no NaN or Infinity, and null would hide them, so they are strings. */
export function jsonSpelling(type: DuckDBType): Spelling {
  const spell = presentJsonSpelling(type);
  return (value) => (value === null ? 'null' : spell(value));
}

function presentJsonSpelling(type: DuckDBType): Spelling {
  switch (type.typeId) {
    case DuckDBTypeId.BOOLEAN:
      return String;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY: {
      const item = jsonSpelling(type.valueType);
      return (value) => `[${(value as DuckDBListValue | DuckDBArrayValue).items.map(item).join(',')}]`;
    }
    case DuckDBTypeId.STRUCT: {
      const members = type.entryNames.map((name) => ({ name, spell: jsonSpelling(type.typeForEntry(name)) }));
      return (value) => {
        const { entries } = value as DuckDBStructValue;
        return `{${members.map(({ name, spell }) => `${JSON.stringify(name)}:${spell(entries[name] ?? null)}`).join(',')}}`;
      };
    }
    case DuckDBTypeId.MAP: {
      const [name, item] = [textSpelling(type.keyType), jsonSpelling(type.valueType)];
      return (map) =>
        `{${(map as DuckDBMapValue).entries.map(({ key, value }) => `${JSON.stringify(name(key))}:${item(value)}`).join(',')}}`;
    }
    default: {
      const text = textSpelling(type);
      if (!isNumberType(type)) return (value) => JSON.stringify(text(value));
      return (value) => (typeof value === 'number' && !Number.isFinite(value) ? `"${value}"` : text(value));
    }
  }
}

/** 0.1 stored in 32 bits would otherwise be 0.10000000149011612. */
function shortestFloat(value: number): string {
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return String(value);
}

/** The fraction has 0, 3, 6 or 9 digits: as many as the value needs. */
function instant(nanos: bigint, value: DuckDBValue): string {
  const fraction = ((nanos % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  const seconds = isoOf(Number((nanos - fraction) / 1_000_000n))?.slice(0, -5);
  if (seconds === undefined || !(value as DuckDBTimestampValue).isFinite) return outOfRange(value);
  return fraction === 0n
    ? `${seconds}Z`
    : `${seconds}.${String(fraction)
        .padStart(9, '0')
        .replace(/(000)+$/, '')}Z`;
}

function isoOf(ms: number): string | undefined {
  return Math.abs(ms) <= 8.64e15 ? new Date(ms).toISOString() : undefined;
}

function outOfRange(value: DuckDBValue): string {
  if ((value as DuckDBDateValue).isFinite) return String(value);
  const [count] = Object.values(value as object) as (number | bigint)[];
  return (count ?? 0) < 0 ? '-infinity' : 'infinity';
}
