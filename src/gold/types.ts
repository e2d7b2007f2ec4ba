/**
 * Delta lacks many of DuckDB's types, so an interval is stored as text and a local time as an instant. Such a column
 * notes its own type, and is cast back to it wherever gold's SQL reads it again.
 */
import type { DuckDBType } from '@duckdb/node-api';
import { field, type Field } from '../delta/schema.js';
import { ident } from '../sql/quote.js';
import type { ResultColumn, Session } from '../sql/session.js';

/** In a column's metadata: its type as DuckDB spells it, where that is not the type in which it is stored. */
export const SQL_TYPE = 'lakefeed.sqlType';

/** The type of a bare NULL, which takes on any other. */
export const NULL_TYPE = '"NULL"';

const IN_DELTA = /^(BOOLEAN|(TINY|SMALL|BIG)INT|INTEGER|FLOAT|DOUBLE|DECIMAL\(.*|DATE|TIMESTAMP WITH .*|BLOB|VARCHAR)$/;
const CAST_BACK =
  /^(U?\w*INT|UINTEGER|BIGNUM|TIME|TIME WITH .*|TIME_NS|TIMESTAMP(_M?S)?|INTERVAL|UUID|BIT|ENUM\([^]*)$/;

export interface TypedColumn extends ResultColumn {
  /** What `typeof` says. Unlike `engineType`, it tells JSON from text and a bare NULL from an integer. */
  readonly spelled: string;
}

/** `definitions` is a WITH clause that the query needs. It stays outside, since it would turn a bare NULL into an integer. */
export async function spellTypes(
  session: Session,
  columns: readonly ResultColumn[],
  sql: string,
  definitions: string,
): Promise<TypedColumn[]> {
  const names = columns.map((_, index) => `c${index}`);
  const { types } = await session.row<{ types: string[] }>(
    `${definitions} select [${names.map((name) => `typeof(${name})`).join(', ')}] as types
     from (select 1) left join (${sql}) as result(${names.join(', ')}) on false`,
  );
  return columns.map((column, index) => ({ ...column, spelled: types[index] ?? '' }));
}

/** The types at the leaves of a nested one. A struct with no names counts as a leaf, since it is stored as text. */
function leavesOf(type: DuckDBType): string[] {
  if ('keyType' in type) return [type.keyType, type.valueType].flatMap(leavesOf);
  if ('valueType' in type) return leavesOf(type.valueType);
  return 'entryTypes' in type && !type.entryNames.includes('') ? type.entryTypes.flatMap(leavesOf) : [String(type)];
}

/** Whether each value of the column is the same after it has been stored and cast back. Nanoseconds are not. */
function survivesStorage({ engineType, spelled }: TypedColumn): boolean {
  const hasNestedNull = spelled !== NULL_TYPE && spelled.includes(NULL_TYPE);
  return !hasNestedNull && leavesOf(engineType).every((leaf) => IN_DELTA.test(leaf) || CAST_BACK.test(leaf));
}

/** Whether a column can be stored exactly, with a note of its type. The values of an enum may hold a secret. */
export function isStoredExactly(column: TypedColumn, redact: (text: string) => string): boolean {
  return survivesStorage(column) && redact(column.spelled) === column.spelled;
}

export function storedField(name: string, column: TypedColumn): Field {
  const { type, engineType, spelled } = column;
  const isInDelta = leavesOf(engineType).every((leaf) => IN_DELTA.test(leaf)) && !/JSON|"NULL"|\[\d+\]/.test(spelled);
  const isCastBack = !isInDelta && (survivesStorage(column) || spelled === 'TIMESTAMP_NS');
  return field(name, type, isCastBack ? { [SQL_TYPE]: spelled } : {});
}

export function sqlTypeOf({ metadata }: Field): string | undefined {
  const type = metadata[SQL_TYPE];
  return typeof type === 'string' ? type : undefined;
}

export function withoutSqlType(column: Field): Field {
  const { [SQL_TYPE]: _, ...metadata } = column.metadata;
  return { ...column, metadata };
}

/** A stored value in the type that its SQL gave it. */
export function restored(column: Field, stored = ident(column.name)): string {
  const type = sqlTypeOf(column);
  if (type === undefined) return stored;
  return type === NULL_TYPE ? 'null' : `cast(${stored} as ${type})`;
}

/** Stored rows as the next gold table sees them. */
export function restoredRows(fields: readonly Field[], rows: string): string {
  return `(select ${fields.map((column) => `${restored(column)} as ${ident(column.name)}`).join(', ')} from ${rows})`;
}

/** Whether values that are equal are stored alike. The intervals `1 day` and `24 hours` are not. */
export function isStoredCanonically(column: Field): boolean {
  return !/\bINTERVAL\b/.test(sqlTypeOf(column) ?? '');
}
