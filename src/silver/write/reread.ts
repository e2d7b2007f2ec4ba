/** Types and checks once more the rows that earlier batches took from some files, duplicates included. */
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { highestProcessed, isProcessedUnder } from '../../lake/stored/silver.js';
import { sqlType } from '../../sql/casts.js';
import { ident } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { boundOf, type BronzeRange, filesBetween, nextRange } from '../range.js';
import { systemFields } from '../rules/parse.js';
import { padded } from '../schema/migrate.js';
import { planRead } from '../schema/plan.js';
import type { Decisions, SilverState } from '../state.js';
import { checkBatch } from '../transform/constraints.js';
import type { DedupInput } from './dedup-sides.js';

/** What silver had dealt with before a batch. */
export interface Processed {
  /** Bronze. */
  readonly table: DeltaTable;
  /** The batch's own range, and the decisions under which it is read. */
  readonly range: BronzeRange;
  readonly decisions: Decisions;
  readonly marks: SilverState['marks'];
  readonly at: string;
}

/** Whether earlier batches may have taken rows from a file of this batch, going by bronze's statistics. */
export async function mayContinueFile(session: Session, processed: Processed, batch: string): Promise<boolean> {
  const rows = await session.rows<{ id: number }>(
    `select distinct _delivery::double as id from ${batch} where _delivery > 0`,
  );
  const deliveries = rows.map(({ id }) => id);
  return (await narrowed(processed, deliveries)).files.length > 0;
}

/**
 * Gives `use` the processed rows of these deliveries that were not rejected, with silver's columns. They come a batch at
 * a time, each in a session of its own, so that memory does not grow with the file.
 */
export async function reread(
  { session: outer, rules, silver: { layout } }: DedupInput,
  processed: Processed,
  deliveries: readonly number[],
  use: (session: Session, rows: string) => Promise<void>,
): Promise<void> {
  const { table, decisions, marks, at } = processed;
  const bronze = await narrowed(processed, deliveries);
  const condition = `(_delivery in (${deliveries.join(', ')}) and ${isProcessedUnder(marks)})`;
  const take = async (session: Session, range: BronzeRange): Promise<number> => {
    const { from, files } = range;
    session.expectRows(range.to - from);
    const reading = await planRead({ session, table, rules, range, at }, decisions);
    const bronzeRows = `(from ${await scanFiles(session, table, layoutOf(bronze), files)}
      where _seq > ${from} and _seq <= ${reading.to} and ${condition})`;
    const batch = await checkBatch({ session, rules, reading, bronzeRows, from, absent: [] });
    const available = [...batch.fields, ...systemFields(rules)];
    const columns = padded(layout, available, ({ name, type }) => `try_cast(${ident(name)} as ${sqlType(type)})`);
    await use(session, `(select ${columns} from ${batch.table} where __reason is null)`);
    return reading.to;
  };

  let position = 0;
  for (;;) {
    const waiting = filesBetween(bronze.files, position, Infinity);
    const start = waiting.reduce((least, file) => Math.min(least, boundOf(file, '_seq', 'min') - 1), Infinity);
    const range = nextRange(bronze, Math.max(position, start), highestProcessed(marks));
    if (range.to <= range.from) return;
    position = await outer.beside((session) => take(session, { ...range, rest: undefined, assigned: { condition } }));
  }
}

/** Bronze with only the files that may hold processed rows of these deliveries. */
async function narrowed({ table, range, marks }: Processed, deliveries: readonly number[]): Promise<Snapshot> {
  // Other workers may have processed rows that came after this batch was planned.
  const bronze = (range.assigned && (await table.snapshot())) ?? range.bronze;
  const highest = highestProcessed(marks);
  const mayHoldOne = (file: AddFile): boolean => {
    const [min, max] = [boundOf(file, '_delivery', 'min'), boundOf(file, '_delivery', 'max')];
    return boundOf(file, '_seq', 'min') <= highest && deliveries.some((id) => min <= id && id <= max);
  };
  return { ...bronze, files: bronze.files.filter(mayHoldOne) };
}
