import { layoutOf } from '../../delta/change.js';
import type { Context } from '../../lake/context.js';
import { fileNotices, LEDGER, LEDGER_MARKS, noticesProperty } from '../../lake/stored/ledger.js';
import { literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import { writeFiles } from '../../sql/write.js';
import { type MarkMove, movedMarks } from './marks.js';

/** Moves a stream's part of `meta.files` to another name, or with none deletes it, in one commit. */
export async function relabelLedger(
  { lake, engine }: Context,
  [from, to]: MarkMove,
  others: readonly MarkMove[],
): Promise<void> {
  const table = lake.table(LEDGER);
  const counts = Object.values(LEDGER_MARKS).map((prefix): MarkMove => [prefix + from, to && prefix + to]);
  await table.commitWithRetry((base) => {
    if (!base) return undefined;
    return engine.session(async (session) => {
      const [layout, txns] = [layoutOf(base), movedMarks(base, [...counts, ...others])];
      const entries = await scanFiles(session, table, layout, base.files);
      const isOurs = `stream is not distinct from ${literal(from)}`;
      const { found } = await session.row<{ found: boolean }>(
        `select exists (from ${entries} where ${isOurs}) as found`,
      );
      if (!found && Object.keys(txns).length === 0) return undefined;

      const rows =
        to === undefined
          ? `from ${entries} where not ${isOurs}`
          : `select * replace (if(${isOurs}, ${literal(to)}, stream) as stream) from ${entries}`;
      const notices = fileNotices(base, from);
      const properties = {
        [noticesProperty(from)]: '[]',
        ...(to !== undefined && { [noticesProperty(to)]: JSON.stringify(notices) }),
      };
      return {
        operation: to === undefined ? 'DELETE' : 'RENAME',
        add: await writeFiles(session, table, layout, rows),
        remove: base.files,
        properties: notices.length > 0 ? properties : undefined,
        txns,
      };
    });
  });
}
