import { isSystemColumn } from '../../core/names.js';
import { layoutOf } from '../../delta/change.js';
import type { Context } from '../../lake/context.js';
import { visibleFields } from '../../query/tables.js';
import { ident } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { findTable } from '../tables.js';
import { profileColumn } from './column.js';
import type { ColumnProfile, Correlations, TableProfile } from './types.js';

/** The most columns to correlate. The work grows with the square of this, and a larger matrix is unreadable. */
const MOST_CORRELATED = 24;

/** Exact statistics of a table's newest version. System columns are left out, unless there are no others. */
export async function profileTable(context: Context, name: string, signal?: AbortSignal): Promise<TableProfile> {
  const { table, snapshot } = await findTable(context.lake, name);
  const fields = visibleFields(snapshot);
  const data = fields.filter((field) => !isSystemColumn(field.name));
  return context.engine.session(async (session) => {
    const relation = await scanFiles(session, context.lake.table(table), layoutOf(snapshot), snapshot.files);
    const rows = await session.count(relation);
    const columns: ColumnProfile[] = [];
    for (const field of data.length > 0 ? data : fields) {
      columns.push(await profileColumn(session, relation, field, rows));
    }
    const correlations = await correlate(session, relation, columns);
    return { table, version: snapshot.version, rows, columns, correlations };
  }, signal);
}

async function correlate(session: Session, relation: string, all: readonly ColumnProfile[]): Promise<Correlations> {
  const columns = all.filter(({ deviation }) => deviation).slice(0, MOST_CORRELATED);
  if (columns.length < 2) return { columns: [], values: [] };
  // Each column is divided by its standard deviation, because DuckDB's `corr` fails if a sum of squares overflows.
  const scaled = columns.map(({ name, deviation }, index) => {
    const value = `${ident(name)}::double`;
    return `case when isfinite(${value}) then ${value} / '${deviation}'::double end as x${index}`;
  });
  const pairs = columns.flatMap((_, i) => columns.slice(0, i).map((_, j) => `corr(x${i}, x${j}) as r${i}_${j}`));
  const found = await session.row(`select ${pairs.join(', ')} from (select ${scaled.join(', ')} from ${relation})`);
  const coefficient = (i: number, j: number): number | null => {
    const value = i === j ? 1 : found[`r${Math.max(i, j)}_${Math.min(i, j)}`];
    return typeof value === 'number' && Number.isFinite(value) ? Math.max(-1, Math.min(1, value)) : null;
  };
  return {
    columns: columns.map(({ name }) => name),
    values: columns.map((_, i) => columns.map((_, j) => coefficient(i, j))),
  };
}
