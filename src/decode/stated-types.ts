/** Types that a source states. Bronze holds only text, so they travel beside it, for silver to keep. */
import { groupBy } from '../core/collections.js';
import { decimalParts, type DecimalType } from '../delta/schema.js';

export type ValueType = 'string' | 'boolean' | 'bigint' | 'double' | 'date' | 'timestamp' | DecimalType;

/**
 * `number` is any number with a decimal point, as in JSON: its values decide between bigint and double. A type such as
 * `schema:date` is from a writer's schema, as in Avro, and holds even for a column that has had no value.
 */
export type StatedType = 'string' | 'number' | 'double' | 'date' | 'timestamp' | DecimalType | `schema:${ValueType}`;

/** By column name, followed for a nested value by its keys: `price`, `address.zip`. */
export type StatedTypes = ReadonlyMap<string, StatedType>;

const TYPE =
  /^(number|schema:(boolean|bigint)|(schema:)?(string|double|date|timestamp|decimal\(([1-9]|[12]\d|3[0-8]),\d\d?\)))$/;
const SCHEMA = 'schema:';

export function bySchema(type: ValueType): StatedType {
  return `${SCHEMA}${type}`;
}

/** Undefined unless a schema states it. */
export function schemaType(type: StatedType | undefined): ValueType | undefined {
  return type?.startsWith(SCHEMA) ? (type.slice(SCHEMA.length) as ValueType) : undefined;
}

/** The narrowest type for the values of two schemas. Text holds any. */
export function widerType(a: ValueType, b: ValueType): ValueType {
  if (a === b) return a;
  const isPair = (...types: ValueType[]): boolean => types.includes(a) && types.includes(b);
  if (isPair('bigint', 'double')) return 'double';
  if (isPair('date', 'timestamp')) return 'timestamp';
  const [x, y] = [a, b].map((type) => decimalParts(type === 'bigint' ? 'decimal(19,0)' : type));
  if (!x || !y) return 'string';
  const scale = Math.max(x.scale, y.scale);
  const precision = Math.max(x.precision - x.scale, y.precision - y.scale) + scale;
  return precision <= 38 ? `decimal(${precision},${scale})` : 'string';
}

/** What to state for a column of which both have been said. */
export function widest(a: StatedType | undefined, b: StatedType): StatedType {
  const [x, y] = [schemaType(a), schemaType(b)];
  return x && y ? bySchema(widerType(x, y)) : x ? bySchema(x) : b;
}

/** As bronze and Kafka headers hold them: `{"string":["zip","address.city"],"decimal(12,2)":["price"]}`. */
export function formatTypes(types: StatedTypes): string {
  const byType = [...groupBy([...types], ([, type]) => type)];
  return JSON.stringify(Object.fromEntries(byType.map(([type, pairs]) => [type, pairs.map(([path]) => path)])));
}

/** Whatever makes no sense is left out, because anyone may set a Kafka header. */
export function parseTypes(text: string): StatedTypes {
  try {
    const listed = Object.entries(JSON.parse(text) as Record<StatedType, unknown[]>).filter(([type]) => isValid(type));
    return new Map(listed.flatMap(([type, paths]) => paths.map((path) => [String(path), type as StatedType])));
  } catch {
    return new Map();
  }
}

function isValid(type: string): boolean {
  const [precision = 0, scale = 0] = type.match(/\d+/g)?.map(Number) ?? [];
  return TYPE.test(type) && scale <= precision;
}

/** The types under other column names. Those of a column that has no new name are left out. */
export function renamedTypes(types: StatedTypes, names: ReadonlyMap<string, string>): StatedTypes {
  const renamed = [...types].flatMap(([path, type]) => {
    const [column = '', ...keys] = names.has(path) ? [path] : path.split('.');
    const name = names.get(column);
    return name === undefined ? [] : [[[name, ...keys].join('.'), type] as const];
  });
  return new Map(renamed);
}
