/** What the commands that explain a lake share: finding a table, and naming its types. */
import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import type { DataType } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import { isTableName, type Lake, type TableName } from '../lake/lake.js';

export interface OpenTable {
  readonly table: TableName;
  readonly snapshot: Snapshot;
}

/** The newest version of the table that a user named. */
export async function findTable(lake: Lake, name: string): Promise<OpenTable> {
  const table = name.toLowerCase();
  if (isTableName(table)) {
    const snapshot = await lake.snapshot(table);
    if (snapshot) return { table, snapshot };
  }
  const fix = didYouMean(name, await lake.list());
  throw new LakefeedError('usage', { where: name, why: 'the lake has no such table', fix });
}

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
