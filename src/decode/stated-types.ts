/** Types that a source states. Bronze holds only text, so they travel beside it, for silver to keep. */
import { groupBy } from '../core/collections.js';
import type { DecimalType } from '../delta/schema.js';

/** `number` is any number with a decimal point, as in JSON: its values decide between bigint and double. */
export type StatedType = 'string' | 'number' | 'double' | 'date' | 'timestamp' | DecimalType;

/** By column name, followed for a nested value by its keys: `price`, `address.zip`. */
export type StatedTypes = ReadonlyMap<string, StatedType>;

const TYPE = /^(string|number|double|date|timestamp|decimal\(([1-9]|[12]\d|3[0-8]),\d\d?\))$/;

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
    const [column = '', ...keys] = path.split('.');
    const name = names.get(column);
    return name === undefined ? [] : [[[name, ...keys].join('.'), type] as const];
  });
  return new Map(renamed);
}
