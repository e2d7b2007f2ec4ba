/** Which tables the project's gold tables and forecasts read. */
import type { Config } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { isTableName, splitTableName, type TableName } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { parseSelect, qualifiedTables } from '../../sql/syntax.js';

export type Dependencies = ReadonlyMap<TableName, readonly TableName[]>;

/** The inputs of each, keyed in an order that has every table after those it reads. A cycle is refused. */
export async function dependenciesOf(session: Session, config: Config): Promise<Dependencies> {
  const inputs = new Map<TableName, TableName[]>();
  for (const section of ['gold', 'forecasts'] as const) {
    for (const [name, { sql }] of Object.entries<{ sql: string }>(config[section])) {
      const tree = await parseSelect(session, sql, config.locate(section, name, 'sql'));
      const tables = qualifiedTables(tree).map((table) => `${table.schema}.${table.name}`);
      inputs.set(`gold.${name}`, unique(tables.filter(isTableName)));
    }
  }
  const ordered = new Map<TableName, TableName[]>();
  const visit = (table: TableName, path: readonly TableName[]): void => {
    const read = inputs.get(table);
    if (!read || ordered.has(table)) return;
    if (path.includes(table)) throw cycleError(config, table, [...path.slice(path.indexOf(table)), table]);
    for (const input of read) visit(input, [...path, table]);
    ordered.set(table, read);
  };
  for (const table of inputs.keys()) visit(table, []);
  return ordered;
}

function cycleError(config: Config, table: TableName, cycle: readonly TableName[]): LakefeedError {
  const { name } = splitTableName(table);
  const where = config.locate(Object.hasOwn(config.gold, name) ? 'gold' : 'forecasts', name, 'sql');
  const why = `the tables form a cycle: ${cycle.join(' reads ')}`;
  return new LakefeedError('usage', { where, why, fix: 'Let one of them read from silver instead.' });
}
