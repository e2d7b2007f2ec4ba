/** The rows by which a source differs from its earlier version. */
import { present } from '../../core/errors.js';
import { layoutOf } from '../../delta/change.js';
import { countRows } from '../../delta/snapshot.js';
import { scanCoveredRows } from '../../lake/key-index/covered-rows.js';
import { ident } from '../../sql/quote.js';
import { countChanges, scanChanges } from '../../sql/scan-changes.js';
import { nullColumn } from '../../sql/scan.js';
import type { Source } from '../query/sources.js';
import { columnsRead } from '../query/usage.js';
import { readInput, sourceRows } from '../scan.js';
import type { InputChange, StrategyContext } from './context.js';

/** As `sourceRows` gives them. */
export interface InputRows {
  readonly came: string;
  /** Unset if none did. */
  readonly went?: string;
  readonly count: number;
}

/** Rows that were only copied to a new file, or changed only in columns that the query does not use, cancel out. */
export async function inputRows(
  work: StrategyContext,
  source: Source,
  change: InputChange,
): Promise<InputRows | undefined> {
  const { session, lake, model, inputs } = work;
  const { table, fields } = source;
  const snapshot = present(inputs.get(table), table);
  if (change.removed.length === 0) {
    const rows = await readInput(work, table, snapshot, { files: change.added });
    return { came: sourceRows(model, source, rows), count: countRows(change.added) };
  }

  const { came, went } = await scanChanges(session, lake.table(table), layoutOf(snapshot), change, scanCoveredRows);
  const kept = columnsRead(model.query, source).map(ident);
  const side = (rows: string, sign: number): string =>
    `select ${[...kept, `${sign} as __sign`].join(', ')} from ${rows}`;
  const net = await session.materialize(
    'changed',
    `select ${[...kept, 'sum(__sign)::bigint as __copies'].join(', ')} from (${side(came, 1)} union all ${side(went, -1)})
     ${kept.length > 0 ? `group by ${kept.join(', ')}` : ''} having __copies <> 0`,
  );
  if (net.rows === 0) return undefined;

  const { lost } = await session.row<{ lost: boolean }>(`select min(__copies) < 0 as lost from ${net.name}`);
  const unused = fields.filter(({ name }) => !kept.includes(ident(name))).map(nullColumn);
  const copies = (sign: string): string =>
    sourceRows(
      model,
      source,
      `(select ${[...kept, ...unused].join(', ')}, unnest(range(${sign}__copies)) as __copy from ${net.name})`,
    );
  return { came: copies(''), went: lost ? copies('-') : undefined, count: net.rows };
}

/** How many rows must be read to find out what changed. */
export function rowsToRead(change: InputChange): number {
  const { came, went } = countChanges(change);
  return came + went;
}
