/** The lake as SQL sees it: the tables that a query names become views on its session. */
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { layoutOf } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { scanFiles, nullColumn } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { defineViews } from '../../sql/views.js';
import type { Context } from '../context.js';
import { splitTableName, type TableName } from '../lake.js';
import { QUARANTINE_FIELDS } from '../silver-format.js';

/** In a column's metadata: true for bookkeeping that queries do not see. */
export const HIDDEN = 'lakefeed.hidden';

export function visibleFields(snapshot: Snapshot): Field[] {
  return snapshot.fields.filter(({ metadata }) => metadata[HIDDEN] !== true);
}

/** Every name that a query may use. */
export async function queryableTables({ lake, config }: Context): Promise<TableName[]> {
  const stored = await lake.list(['bronze', 'silver', 'quarantine', 'gold']);
  const landed = stored.map(splitTableName).filter(({ layer }) => layer === 'bronze');
  const streams = [...landed.map(({ name }) => name), ...Object.keys(config.streams)];
  return unique([...stored, ...streams.map((name) => `quarantine.${name}` as const), 'meta.files', 'meta.batches']);
}

/** Makes these names answer in the session. One that the lake does not have is refused, with a suggestion. */
export async function exposeTables(context: Context, session: Session, names: readonly string[]): Promise<void> {
  const known = await queryableTables(context);
  const views = [];
  for (const wanted of unique(names)) {
    const table = known.find((name) => name === wanted);
    const snapshot = table && (await context.lake.snapshot(table));
    if (!table || (!snapshot && !table.startsWith('quarantine.'))) {
      throw new LakefeedError('usage', {
        where: wanted,
        why: 'there is no such table',
        fix: didYouMean(wanted, known),
      });
    }
    const query = snapshot
      ? await scanFiles(
          session,
          context.lake.table(table),
          { ...layoutOf(snapshot), fields: visibleFields(snapshot) },
          snapshot.files,
        )
      : `select ${QUARANTINE_FIELDS.map(nullColumn).join(', ')} where false`;
    const { layer, name } = splitTableName(table);
    views.push({ schema: layer, name, query });
  }
  await defineViews(session, views);
}
