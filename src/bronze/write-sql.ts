/** Writes a bronze data file through DuckDB, for records that exist only as a query, such as a landed Parquet file. */
import { sum } from '../core/collections.js';
import type { SystemColumn } from '../decode/records.js';
import type { AddFile } from '../delta/actions.js';
import { ident, literal, timestampLiteral } from '../sql/quote.js';
import { nullColumn } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { writeFiles } from '../sql/write.js';
import { type Placed, type Target, typesOf } from './columns.js';

const ROWS_PER_STATEMENT = 1024;

export async function writeBySql(session: Session, target: Target, group: readonly Placed[]): Promise<AddFile[]> {
  const selects: string[] = [];
  const filled = new Set<string>();
  for (const one of group) {
    const values = valuesOf(one, target);
    const columns = target.layout.fields.map((column) => {
      const value = values.get(column.name);
      return value ? `${value} as ${ident(column.name)}` : nullColumn(column);
    });
    selects.push(`select ${columns.join(', ')} from (${await one.records.query()})`);
    for (const name of values.keys()) filled.add(name);
  }
  const allNull = target.layout.fields.map(({ name }) => name).filter((name) => !filled.has(name));
  session.expectRows(sum(group.map(({ records }) => records.count)));
  return writeFiles(session, target.table, target.layout, selects.join(' union all '), { allNull });
}

/** The expression for each bronze column that the records have. */
function valuesOf(placed: Placed, { ingestedAt }: Target): Map<string, string> {
  const { records, firstSeq, delivery, names } = placed;
  const has = (name: SystemColumn): boolean => records.system.includes(name);
  const values = new Map([
    ...records.system.map((name) => [name, name] as const),
    ...[...names].map(([column, name]) => [column, ident(name)] as const),
    ['_seq', `_n + ${firstSeq - 1}`],
    ['_ingested_at', timestampLiteral(ingestedAt)],
    ['_delivery', has('_delivery') ? `coalesce(_delivery, ${literal(delivery)})` : literal(delivery)],
  ]);
  // DuckDB copies a constant into each row before encoding it, so the rows of one file carry it only now and then.
  const types = typesOf(placed);
  const carriers = records.isOneFile ? `_n % ${ROWS_PER_STATEMENT} = 1` : 'true';
  if (types) values.set('_types', `case when ${carriers} then ${literal(types)} end`);
  const renamed = [...names].filter(([column, name]) => column !== name);
  if (has('_nested') && renamed.length > 0) {
    const cases = renamed.map(([column, name]) => `when ${literal(name)} then ${literal(column)}`).join(' ');
    const items = `list_transform(string_split(_nested, ','), lambda _item: case _item ${cases} else _item end)`;
    values.set('_nested', `array_to_string(${items}, ',')`);
  }
  return values;
}
