/** When a cell that a person wrote means the value in a table: `3` is `3.00`, and `2025-03-01 10:00` is that instant. */
import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { isNumberType } from '../../query/values.js';

/** As for `verify`: sums of doubles depend on the order of their terms. */
const TOLERANCE = 1e-9;

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?$/;
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d+))?)? ?(Z|[+-]\d\d(?::\d\d)?)?$/;

function isFloat({ typeId }: DuckDBType): boolean {
  return typeId === DuckDBTypeId.DOUBLE || typeId === DuckDBTypeId.FLOAT;
}

/** Equal for cells that may be the same value. Floats all have one key, and `sameValue` decides. */
export function valueKey(text: string | null, type: DuckDBType): string | null {
  if (text === null) return null;
  if (isFloat(type)) return '';
  if (isNumberType(type)) return decimalKey(text.trim());
  if (type.typeId === DuckDBTypeId.BOOLEAN) return text.trim().toLowerCase();
  return type.typeId === DuckDBTypeId.TIMESTAMP_TZ ? instantKey(text.trim()) : text;
}

/** For cells with equal keys. */
export function sameValue(expected: string | null, actual: string | null, type: DuckDBType): boolean {
  if (!isFloat(type) || expected === actual) return true;
  const [a, b] = [expected, actual].map((text) => (text?.trim() ? Number(text) : NaN)) as [number, number];
  return Number.isFinite(a - b) && Math.abs(a - b) <= TOLERANCE * Math.max(Math.abs(a), Math.abs(b));
}

function decimalKey(text: string): string {
  const [, sign, whole = '', fraction = ''] = DECIMAL.exec(text) ?? [];
  if (whole + fraction === '') return text;
  const digits = `${whole.replace(/^0+/, '')}.${fraction.replace(/0+$/, '')}`;
  return sign === '-' && digits !== '.' ? `-${digits}` : digits;
}

/** A time with no offset is in UTC. */
function instantKey(text: string): string {
  const [, day, clock = '00:00', fraction = '', zone = 'Z'] = INSTANT.exec(text) ?? [];
  const seconds = Date.parse(`${day}T${clock}${zone.length === 3 ? `${zone}:00` : zone}`);
  return Number.isNaN(seconds) ? text : `${seconds}.${fraction.replace(/0+$/, '')}`;
}
