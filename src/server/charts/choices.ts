/** What each shared filter offers: the values or the span that its column has in the charts' tables. */
import type { Context } from '../../lake/context.js';
import { ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { ChartFilter } from '../replies.js';
import { findField } from '../rows/filters.js';
import { type Readable, scan } from '../tables.js';
import { scaleOf } from './plot.js';

const MOST_CHOICES = 500;

/** A filter whose column none of the tables has is left out. */
export async function filterChoices(
  context: Context,
  session: Session,
  tables: readonly Readable[],
): Promise<ChartFilter[]> {
  const filters: ChartFilter[] = [];
  for (const column of context.config.chart_filters) {
    const having = tables.flatMap((table) => {
      const field = findField(column, table.fields);
      return field ? [{ table, field }] : [];
    });
    const [first] = having;
    if (!first) continue;
    const scale = scaleOf(first.field);
    const parts: string[] = [];
    for (const { table, field } of having.filter((each) => scaleOf(each.field) === scale)) {
      const value = `${ident(field.name)}${{ number: '', time: '::date', text: '::varchar' }[scale]}`;
      parts.push(`select ${value} as x from ${await scan(context, session, table)}`);
    }
    const values = `(${parts.join(' union all ')})`;
    filters.push({ column, scale, ...(await (scale === 'text' ? distinct : span)(session, values)) });
  }
  return filters;
}

async function distinct(session: Session, values: string): Promise<Partial<ChartFilter>> {
  const sql = `select distinct x from ${values} where x <> '' order by lower(x), x limit ${MOST_CHOICES + 1}`;
  const rows = await session.rows<{ x: string }>(sql);
  return rows.length > MOST_CHOICES ? {} : { values: rows.map(({ x }) => x) };
}

async function span(session: Session, values: string): Promise<Partial<ChartFilter>> {
  const sql = `select min(x)::varchar as min, max(x)::varchar as max from ${values}`;
  const { min, max } = await session.row<{ min: string | null; max: string | null }>(sql);
  return { min: min ?? undefined, max: max ?? undefined };
}
