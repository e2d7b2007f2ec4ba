import type { DataType } from './schema.js';

const CONFIG_NAMES: Readonly<Record<string, string>> = {
  byte: 'tinyint',
  short: 'smallint',
  integer: 'int',
  long: 'bigint',
};

/** A type as lakefeed.yaml spells it; nested ones as Spark does. */
export function typeName(type: DataType): string {
  if (typeof type === 'string') return CONFIG_NAMES[type] ?? type.replace(' ', '');
  if (type.type === 'array') return `array<${typeName(type.elementType)}>`;
  if (type.type === 'map') return `map<${typeName(type.keyType)},${typeName(type.valueType)}>`;
  return `struct<${type.fields.map((member) => `${member.name}:${typeName(member.type)}`).join(',')}>`;
}
