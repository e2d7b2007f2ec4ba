import type { DataType } from '../delta/schema.js';
import { ident } from './quote.js';

const SQL_NAMES: Readonly<Record<string, string>> = {
  string: 'varchar',
  byte: 'tinyint',
  short: 'smallint',
  long: 'bigint',
  binary: 'blob',
  // Delta's timestamp is an instant. One without a zone (`timestamp_ntz`) would need reader 3 and writer 7.
  timestamp: 'timestamptz',
};

/** A Delta type as DuckDB spells it. */
export function sqlType(type: DataType): string {
  if (typeof type === 'string') {
    if (!/^[a-z_]+(\(\d+, ?\d+\))?$/.test(type)) throw new Error(`"${type}" is not a Delta type`);
    return SQL_NAMES[type] ?? type;
  }
  if (type.type === 'array') return `${sqlType(type.elementType)}[]`;
  if (type.type === 'map') return `map(${sqlType(type.keyType)}, ${sqlType(type.valueType)})`;
  return `struct(${type.fields.map((member) => `${ident(member.name)} ${sqlType(member.type)}`).join(', ')})`;
}

export function cast(expression: string, type: DataType): string {
  return `cast(${expression} as ${sqlType(type)})`;
}

/** A timestamp without zone, read as UTC. A cast gives the same, but is slower: it calls ICU for each row. */
export function utcInstant(expression: string): string {
  return `make_timestamptz(epoch_us(${expression}))`;
}
