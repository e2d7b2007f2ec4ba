/**
 * One batch, from bronze rows to staged silver and quarantine files. The stage commits each; a rebuild, all at once.
 */
import { LakefeedError } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { mayHold } from '../delta/prune.js';
import type { DeltaTable } from '../delta/table.js';
import { dataFields, isWithdrawn } from '../lake/stored/bronze.js';
import type { Loss } from '../lake/stored/events.js';
import { KEY } from '../lake/stored/messages.js';
import { NO_WATERMARK, SILVER_MARKS } from '../lake/stored/silver.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { writeFiles } from '../sql/write.js';
import { type BatchCounts, countBatch, withCounts, withFiles } from './counters.js';
import { worstLoss } from './loss.js';
import { noticesOf } from './notices/batch.js';
import { positionsAfter, stillStands } from './partitions.js';
import { absentLineage, type BronzeRange } from './range.js';
import { countWithdrawn, withRest } from './range-rows.js';
import { MIXED_RULES } from './rules/fingerprint.js';
import { type Rules, rulesOver, rulesUnder } from './rules/parse.js';
import { type Carried, carriedOn, planOrCarry } from './schema/carried.js';
import { filesUnder, mergedLayout } from './schema/migrate.js';
import { type SilverState, withNotices } from './state.js';
import { checkBatch } from './transform/constraints.js';
import { exportColumn } from './write/dedup-sides.js';
import { QUARANTINE_LAYOUT, rejectedRows } from './write/quarantine.js';
import { type Keeping, keepRows, keepRowsAfter } from './write/rows.js';

export interface StreamTables {
  readonly bronze: DeltaTable;
  readonly silver: DeltaTable;
  readonly quarantine: DeltaTable;
}

export interface StepInput {
  readonly session: Session;
  readonly tables: StreamTables;
  readonly rules: Rules;
  readonly range: BronzeRange;
  readonly at: string;
}

export interface Step {
  readonly state: SilverState;
  readonly quarantined: readonly AddFile[];
  /** Files that hold silver's earlier rows again, under a new type or partitioning. */
  readonly rewritten: readonly AddFile[];
  readonly carried?: Carried;
  /** Set if a delivery had more rejects than `max_quarantined` allows. */
  readonly loss?: Loss;
  /** The same batch on top of what other workers have committed since; undefined if it has to be planned again. */
  readonly onto: (newer: SilverState) => Promise<Step | undefined>;
}

export async function step(input: StepInput, state: SilverState, carried?: Carried): Promise<Step> {
  const range = await withRest(input.session, input.tables.bronze, input.range);
  return take({ ...input, rules: rulesOver(input.rules, range.bronze), range }, state, carried);
}

async function take(input: StepInput, state: SilverState, carried?: Carried): Promise<Step> {
  const { session, tables, range } = input;
  session.expectRows(range.to - range.from);
  const reading = await planOrCarry({ ...input, table: tables.bronze }, state.decisions, carried);
  const { bronze, from, rest, assigned } = range;
  const { to, decisions } = reading;
  const rules = rulesUnder(input.rules, decisions);
  const bronzeRows = `(from ${await scanFiles(session, tables.bronze, layoutOf(bronze), range.files)}
    where _seq > ${from} and _seq <= ${to} and ${assigned?.condition ?? 'true'} and not ${isWithdrawn(bronze)})`;

  const allNull = absentLineage(range);
  const absent = allNull.filter((name) => ['_topic', '_partition', '_offset'].includes(name));
  const mark = state.marks.get(SILVER_MARKS.watermark);
  const batch = await checkBatch({
    session,
    rules,
    reading,
    bronzeRows,
    from,
    absent,
    watermark: mark === NO_WATERMARK ? undefined : mark,
  });
  const withdrawn = await countWithdrawn(session, tables.bronze, { ...range, to }, batch.rows);
  // A misspelt `snapshot.by` must stop the stream, or every row would be quarantined for lacking it.
  exportColumn(rules, batch);
  const counts = await countBatch(session, rules, batch, rest?.delivery);
  if (counts.fatal) return stopBefore(counts.fatal, input, state, batch.table);

  const rejected = rejectedRows(batch.table, bronzeRows, dataFields(bronze));
  const quarantined =
    counts.rejected > 0 ? await writeFiles(session, tables.quarantine, QUARANTINE_LAYOUT, rejected) : [];
  const loss = counts.rejected > 0 ? await worstLoss(session, rules, batch.table) : undefined;
  // After `undo` of every file the table is empty but still has columns. The next file's columns replace them.
  const startsAfresh =
    state.decisions.incoming.length === 0 && decisions.incoming.length > 0 && state.files.length === 0;
  const layout = mergedLayout(rules, startsAfresh ? undefined : state.layout, batch.fields);
  const archive = { session, rules, table: tables.bronze, bronze };
  const refitted = withFiles(state, await filesUnder(archive, tables.silver, state, layout, reading.schema));
  const keeping: Keeping = {
    session,
    table: tables.silver,
    layout,
    bronze: tables.bronze,
    range,
    at: input.at,
    rules,
    reading,
    batch,
    anyRescued: counts.anyRescued,
    allNull,
    hasKeys: range.files.some((file) => mayHold(file, { field: KEY })),
  };

  const finish = async (base: SilverState, added: readonly AddFile[]): Promise<Step> => {
    const positions = await positionsAfter(session, tables.bronze, range, to, base.marks);
    const marks = withCounts(positions, { rules, bronze, to, withdrawn, batch, counts, added });
    const isFirst = base.files.length === 0 && !base.marks.get(SILVER_MARKS.seq);
    const writtenUnder = isFirst || base.rules === rules.fingerprint ? rules.fingerprint : MIXED_RULES;
    const written = { layout, files: [...base.files, ...added], marks, decisions, rules: writtenUnder };
    const noted = withNotices(decisions, await noticesOf(keeping, base, written));
    return {
      state: { ...written, decisions: noted },
      quarantined,
      loss,
      rewritten: refitted.files === state.files ? [] : refitted.files,
      carried: carriedOn(range, { ...reading, decisions: noted }),
      onto: async (newer) =>
        refitted.files === state.files && stillStands(range, state, newer)
          ? finish(newer, await keepRowsAfter(keeping, added, base, newer))
          : undefined,
    };
  };
  return finish(refitted, await keepRows(keeping, refitted));
}

/**
 * The files before the one that broke an `else: fail` expectation still go through, as they would have on their own.
 */
async function stopBefore(
  fatal: NonNullable<BatchCounts['fatal']>,
  input: StepInput,
  state: SilverState,
  batch: string,
): Promise<Step> {
  const { session, range, rules } = input;
  const { earlier } = await session.row<{ earlier: number | null }>(
    `select max(_seq)::double as earlier from ${batch}
     where _seq < (select min(_seq) from ${batch} where _delivery = ${fatal.delivery})`,
  );
  if (earlier !== null) return take({ ...input, range: { ...range, to: earlier, rest: undefined } }, state);
  throw new LakefeedError('data', {
    where: fatal.file === null ? `bronze.${rules.stream}, _seq ${fatal.seq}` : `${fatal.file}, row ${fatal.row}`,
    why: fatal.message,
    fix: 'That expectation has `else: fail`, so the stream waits here. Change the rule, or `lakefeed undo` the file.',
  });
}
