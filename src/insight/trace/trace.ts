import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { layoutOf } from '../../delta/change.js';
import { isForecastTable } from '../../forecast/table.js';
import { goldState } from '../../gold/state.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { visibleFields } from '../../query/tables.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { findTable } from '../tables.js';
import { conditionFrom } from './filters.js';
import { type Origin, summarise } from './origins.js';
import type { Rows } from './rerun.js';
import { numbered, stepBack } from './step.js';

export interface Trace {
  readonly table: TableName;
  /** How many of the table's rows matched. The origins are those of all of them. */
  readonly rows: number;
  /** The other gold tables that the rows passed through. */
  readonly through: readonly TableName[];
  readonly origins: readonly Origin[];
  /** Whether the origins are all the records that the rows were made from, and no others. */
  readonly exact: boolean;
  /** Why not, each starting with the table at fault. */
  readonly caveats: readonly string[];
}

/** The result of tracing back through gold: the source rows reached, the gold tables passed, and any caveats. */
interface Walk {
  readonly ends: readonly Rows[];
  readonly through: readonly TableName[];
  readonly caveats: readonly string[];
}

/** Where the rows that match some `<column>=<value>` filters came from. Writes nothing. */
export async function traceRows(context: Context, name: string, filters: readonly string[]): Promise<Trace> {
  const { table, snapshot } = await findTable(context.lake, name);
  if (isForecastTable(context.config, table) || splitTableName(table).layer === 'meta') {
    const fix = 'Trace a table that it reads; `lakefeed lineage` shows them.';
    throw new LakefeedError('usage', { where: table, why: 'its rows do not stem from particular records', fix });
  }
  return context.engine.session(async (session) => {
    const condition = await conditionFrom(session, filters, visibleFields(snapshot), goldState(snapshot).key);
    const scan = await scanFiles(session, context.lake.table(table), layoutOf(snapshot), snapshot.files);
    const relation = await numbered(session, `${scan} where ${condition}`);
    const rows = await session.count(relation);
    if (rows === 0) {
      const fix = 'Values must match exactly, in case too.';
      throw new LakefeedError('data', { where: table, why: `no row has ${filters.join(' ')}`, fix });
    }
    const { ends, through, caveats } = await walk(context, session, { table, snapshot, relation });
    return {
      table,
      rows,
      through: unique(through).filter((other) => other !== table),
      origins: await summarise(session, ends),
      exact: caveats.length === 0,
      caveats: unique(caveats),
    };
  });
}

async function walk(context: Context, session: Session, rows: Rows): Promise<Walk> {
  const { table } = rows;
  if (splitTableName(table).layer !== 'gold') return { ends: [rows], through: [], caveats: [] };
  if (isForecastTable(context.config, table)) {
    return {
      ends: [],
      through: [table],
      caveats: [`${table}: a forecast draws on its whole series, which is not listed`],
    };
  }
  const step = await stepBack(context, session, rows);
  const walks: Walk[] = [{ ends: [], through: [table], caveats: step.caveats.map((caveat) => `${table}: ${caveat}`) }];
  for (const input of step.inputs) {
    const found = await session.materialize('reached', `from ${input.relation}`);
    if (found.rows > 0) walks.push(await walk(context, session, { ...input, relation: found.name }));
  }
  return {
    ends: walks.flatMap(({ ends }) => ends),
    through: walks.flatMap(({ through }) => through),
    caveats: walks.flatMap(({ caveats }) => caveats),
  };
}
