/** Which tables the project's gold tables and forecasts read. */
import type { Config } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { isTableName, splitTableName, type TableName } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { parseSelect, qualifiedTables } from '../../sql/syntax.js';

export type Dependencies = ReadonlyMap<TableName, readonly TableName[]>;

interface Reader {
  readonly table: TableName;
  readonly inputs: readonly TableName[];
}

/** The inputs of each table, in dependency order: a table comes after those that it reads. A cycle is refused. */
export async function dependenciesOf(session: Session, config: Config): Promise<Dependencies> {
  const readers: Reader[] = [];
  for (const section of ['gold', 'forecasts'] as const) {
    for (const [name, { sql }] of Object.entries<{ sql: string }>(config[section])) {
      const tree = await parseSelect(session, sql, config.locate(section, name, 'sql'));
      const tables = qualifiedTables(tree).map((table) => `${table.schema}.${table.name}`);
      readers.push({ table: `gold.${name}`, inputs: unique(tables.filter(isTableName)) });
    }
  }
  return new Map(inDependencyOrder(config, readers).map(({ table, inputs }) => [table, inputs]));
}

/** Puts each table after those that it reads, and otherwise keeps their order. A cycle is refused. */
export function inDependencyOrder<T extends Reader>(config: Config, readers: readonly T[]): T[] {
  const ordered = new Set<T>();
  const visit = (reader: T, path: readonly TableName[]): void => {
    const { table, inputs } = reader;
    if (ordered.has(reader)) return;
    if (path.includes(table)) throw cycleError(config, table, [...path.slice(path.indexOf(table)), table]);
    for (const input of readers.filter((other) => inputs.includes(other.table))) visit(input, [...path, table]);
    ordered.add(reader);
  };
  for (const reader of readers) visit(reader, []);
  return [...ordered];
}

function cycleError(config: Config, table: TableName, cycle: readonly TableName[]): LakefeedError {
  const { name } = splitTableName(table);
  const where = config.locate(Object.hasOwn(config.gold, name) ? 'gold' : 'forecasts', name, 'sql');
  const why = `the tables form a cycle: ${cycle.join(' reads ')}`;
  return new LakefeedError('usage', { where, why, fix: 'Let one of them read silver instead.' });
}
