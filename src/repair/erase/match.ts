/** Which of a stream's rows meet the condition, wherever they have ended up. */
import { messageOf } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import { countRows } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { markOf, marksUnder } from '../../lake/marks.js';
import { BRONZE_MARKS, isWithdrawn } from '../../lake/stored/bronze.js';
import { highestProcessed, isProcessed, SILVER_MARKS } from '../../lake/stored/silver.js';
import { eachPart, type Part, rowsIn, spanOf, type StreamView } from '../../maintenance/erasure/typed-rows.js';
import { tablesOf } from '../../silver/commit.js';
import { jsonPointer } from '../../silver/transform/nested.js';
import { anyOf, ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { sharedTable } from '../../sql/shared-table.js';
import { type Condition, refusal } from './condition.js';
import type { ErasedRows } from './result.js';

export interface Matches {
  /** A table of the matching rows of bronze: `_seq`, `_file`, `_topic`, and the `place` where each has ended up. */
  readonly table: string;
  readonly rows: ErasedRows;
  /** Rows that do not match, but whose values the condition could not see. */
  readonly malformed: number;
  readonly misfits: number;
}

export async function findMatches(
  context: Context,
  session: Session,
  view: StreamView,
  condition: Condition,
): Promise<Matches> {
  const found = await sharedTable(session, 'select 0::bigint as _seq, null::varchar as verdict limit 0');
  const known = new Set(view.silver?.fields.map(({ name }) => name));
  const wanted = {
    from: 0,
    to: markOf(view.bronze, BRONZE_MARKS.seq) ?? 0,
    columns: condition.columns,
    asRebuilt: true,
  };
  await eachPart(context, session, view, wanted, async (part) => {
    for (const name of part.names) known.add(name);
    await judge(part, condition, found);
  });
  assertKnown(view, condition, [...known]);

  const count = (verdict: string): Promise<number> => {
    const rows = `select _seq from ${found} where verdict = '${verdict}' except select _seq from ${found} where verdict = 'match'`;
    return session.count(`(${rows})`);
  };
  const table = await placed(context, session, view, `(select _seq from ${found} where verdict = 'match')`);
  const places = await session.rows<{ place: keyof ErasedRows; rows: number }>(
    `select coalesce(place, 'total') as place, count(*)::double as rows from ${table} group by rollup (place)`,
  );
  const none = { total: 0, silver: 0, duplicates: 0, quarantined: 0, withdrawn: 0, pending: 0 };
  const rows = { ...none, ...Object.fromEntries(places.map(({ place, rows: some }) => [place, some])) };
  return { table, rows, malformed: await count('malformed'), misfits: await count('misfit') };
}

/** A malformed row has NULL in every column, which must not make it match `email is null`. */
async function judge({ session, rows, names }: Part, { sql, columns }: Condition, found: string): Promise<void> {
  const data = columns.filter((name) => !isSystemColumn(name));
  const seesMalformed = data.length === 0 || columns.includes('_raw');
  const misfits = names
    .filter((name) => data.includes(name.toLowerCase()))
    .map(
      (name) =>
        `(${ident(name)} is null and (starts_with(__reason, 'type:') or json_exists(_rescued, ${jsonPointer([name])})))`,
    );
  const verdict = `case when _raw is not null and ${!seesMalformed} then 'malformed' when ${sql} then 'match'
    when ${anyOf(misfits)} then 'misfit' end`;
  try {
    const [{ type } = { type: 'boolean' }] = await session.describe(`select ${sql} from ${rows}`);
    const isAllNull = columns.some((name) => !names.some((other) => other.toLowerCase() === name));
    if (type !== 'boolean' && !isAllNull) throw new Error('it is not a condition, which is true or false');
    await session.run(
      `insert into ${found} from (select _seq, ${verdict} as __verdict from ${rows}) where __verdict is not null`,
    );
  } catch (error) {
    if (/^(IO|Out of Memory|INTERRUPT|INTERNAL) Error/.test(messageOf(error))) throw error;
    throw refusal(messageOf(error).split('\n')[0] ?? '');
  }
}

function assertKnown({ stream }: StreamView, { columns }: Condition, known: readonly string[]): void {
  const unknown = columns.find((name) => name !== '_raw' && !known.some((other) => other.toLowerCase() === name));
  if (unknown === undefined) return;
  const data = known.filter((name) => !isSystemColumn(name));
  throw refusal(`${stream} has no column "${unknown}"`, `${didYouMean(unknown, data)} Text goes in single quotes.`);
}

async function placed(context: Context, session: Session, view: StreamView, seqs: string): Promise<string> {
  const { stream, bronze, silver } = view;
  const tables = tablesOf(context, stream);
  const span = await spanOf(session, seqs);
  const isIn = async (layer: 'silver' | 'quarantine', snapshot: StreamView['silver']): Promise<string> =>
    snapshot
      ? `_seq in (select _seq from ${await rowsIn(session, tables[layer], snapshot, span)} semi join ${seqs} using (_seq))`
      : 'false';
  const place = `case when ${isWithdrawn(bronze)} then 'withdrawn' when not ${isProcessed(silver)} then 'pending'
    when ${await isIn('silver', silver)} then 'silver'
    when ${await isIn('quarantine', await tables.quarantine.snapshot())} then 'quarantined' else 'duplicates' end`;
  const rows = await rowsIn(session, tables.bronze, bronze, span);
  return sharedTable(
    session,
    `select _seq, _file, _topic, ${place} as place from ${rows} semi join ${seqs} using (_seq)`,
  );
}

/** How many rows that were duplicates in this view are now in silver, in the place of erased ones. */
export async function countRestored(
  context: Context,
  session: Session,
  { stream, silver }: StreamView,
  erased: number,
): Promise<number> {
  const table = context.lake.table(`silver.${stream}`);
  const now = await table.snapshot();
  if (!silver || !now || erased === 0) return 0;
  const all = await rowsIn(session, table, now, { from: 0, to: highestProcessed(marksUnder(silver, '')) });
  const rows = await session.count(all, isProcessed(silver));
  const hasFollowed = markOf(now, SILVER_MARKS.erasure) !== markOf(silver, SILVER_MARKS.erasure);
  return hasFollowed ? Math.max(0, rows - (countRows(silver.files) - erased)) : 0;
}
