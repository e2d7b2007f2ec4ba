/** Sums up the files of a `snapshot: true` stream, so that each can be compared with the one before it. */
import { prune } from '../../delta/prune.js';
import { field, type Field } from '../../delta/schema.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { ident, idents, list } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import { dedupKey } from '../rules/parse.js';
import type { SilverState } from '../state.js';
import { columnNamed } from '../transform/constraints.js';
import type { Keeping } from '../write/rows.js';
import type { ExportSummary } from './export-clues.js';

/** The names of columns whose highest value rises from one export to the next. */
const TRACKS_CHANGES = /updated|modified|changed|edited|as_?of|exported|extracted/i;

/** The exports that a batch has completed, after the one that was the newest before it. Empty ones are left out. */
export async function summariseExports(
  keeping: Keeping,
  before: SilverState,
  after: SilverState,
): Promise<ExportSummary[]> {
  const { session, table, layout, rules, batch } = keeping;
  const [min, max] = [before, after].map(({ marks }) => String(marks.get(SILVER_MARKS.snapshot) || 1));
  if (min === max || batch.fields.length === 0) return [];
  const files = prune(after.files, [{ field: field('_delivery', 'long'), min, max }]);
  const rows = `(from ${await scanFiles(session, table, layout, files)} where _delivery between ${min} and ${max})`;

  const times = batch.fields.filter(({ type }) => type === 'date' || type === 'timestamp');
  const named = dedupKey(rules.settings).map((key) => columnNamed(rules, batch.fields, key, 'dedup'));
  const key = named.length > 0 ? named : batch.fields.filter((column) => !times.includes(column)).slice(0, 1);
  const hash = `hash(${key.length > 0 ? idents(key.map(({ name }) => name)) : 'null'})`;
  const keys = `(select *, dense_rank() over (order by _delivery) as __place from (select distinct _delivery, ${hash} as __key from ${rows}))`;
  return session.rows<ExportSummary>(
    `select file, times, size > 1 and size = keys as "isKeyed", known > 0 as "sharesKeys"
     from (select _delivery, any_value(_file) as file, count(*) as size, ${list(times.map(exportTime))}::double[] as times
           from ${rows} group by _delivery)
     join (select own._delivery, count(*) as keys, count(previous._delivery) as known
           from ${keys} own left join ${keys} previous on own.__key = previous.__key and own.__place = previous.__place + 1
           group by all) using (_delivery)
     where file is not null order by _delivery`,
  );
}

/** NULL unless the column says when the export was made: it tracks changes, or all rows agree in it. */
function exportTime({ name }: Field): string {
  const column = ident(name);
  const latest = `epoch_ms(max(${column}))`;
  return TRACKS_CHANGES.test(name) ? latest : `if(min(${column}) = max(${column}), ${latest}, null)`;
}
