/** A program's values for the `?`, `$1` or `$name` in its SQL. They are bound, so text never becomes syntax. */
import * as duckdb from '@duckdb/node-api';
import { LakefeedError } from '../core/errors.js';
import type { Param, Params } from './row.js';

type Each<T> = T[] | Record<string, T>;

/** With types, because @duckdb/node-api 1.5.6 gives a list that of its first item, and would cut `[1, 2.5]` down. */
export type Bound = readonly [values: Each<duckdb.DuckDBValue>, types: Each<duckdb.DuckDBType>];

export function bound(params: Params): Bound {
  const entries = Object.entries<Param>(params).map(([name, param]) => {
    const type = typeOf([param], Array.isArray(params) ? String(Number(name) + 1) : name);
    return { name, type, value: valueOf(param, type) };
  });
  const each = <Key extends 'value' | 'type'>(key: Key): Each<(typeof entries)[number][Key]> =>
    Array.isArray(params)
      ? entries.map((entry) => entry[key])
      : Object.fromEntries(entries.map((entry) => [entry.name, entry[key]]));
  return [each('value'), each('type')];
}

const isLong = (value: unknown): boolean =>
  Number.isSafeInteger(value) || (typeof value === 'bigint' && BigInt.asIntN(64, value) === value);

const TYPES: readonly (readonly [duckdb.DuckDBType, (value: unknown) => boolean])[] = [
  [duckdb.VARCHAR, (value) => typeof value === 'string'],
  [duckdb.BOOLEAN, (value) => typeof value === 'boolean'],
  [duckdb.INTEGER, (value) => typeof value === 'number' && (value | 0) === value],
  [duckdb.BIGINT, isLong],
  [duckdb.HUGEINT, (value) => isLong(value) || (typeof value === 'bigint' && BigInt.asIntN(128, value) === value)],
  [duckdb.DOUBLE, (value) => typeof value === 'number'],
  [duckdb.TIMESTAMPTZ, (value) => value instanceof Date && !Number.isNaN(value.getTime())],
  [duckdb.BLOB, (value) => value instanceof Uint8Array],
];

/** The narrowest type that holds all of these. */
function typeOf(params: readonly Param[], name: string): duckdb.DuckDBType {
  const values = params.filter((param) => param !== null);
  if (values.length === 0) return duckdb.SQLNULL;
  if (values.every((value) => Array.isArray(value))) return duckdb.LIST(typeOf(values.flat() as Param[], name));
  const [type] = TYPES.find(([, holds]) => values.every(holds)) ?? [];
  if (type) return type;
  const fix = 'Give text, a number, a bigint, a boolean, null, a Date, bytes, or an array of one of those.';
  throw new LakefeedError('usage', { where: `query parameter ${name}`, why: 'it has no SQL type', fix });
}

function valueOf(param: Param, type: duckdb.DuckDBType): duckdb.DuckDBValue {
  if (param === null) return null;
  if (type instanceof duckdb.DuckDBListType) {
    return duckdb.listValue((param as readonly Param[]).map((item) => valueOf(item, type.valueType)));
  }
  if (param instanceof Date) return duckdb.timestampTZValue(BigInt(param.getTime()) * 1000n);
  if (param instanceof Uint8Array) return duckdb.blobValue(param);
  return type === duckdb.BIGINT || type === duckdb.HUGEINT ? BigInt(param as number) : (param as duckdb.DuckDBValue);
}
