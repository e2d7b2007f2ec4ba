/** One batch, from bronze rows to staged silver and quarantine files. The stage commits each; a rebuild, all at once. */
import { LakefeedError } from '../core/errors.js';
import { sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { columnStatistics } from '../delta/statistics.js';
import type { DeltaTable } from '../delta/table.js';
import { BRONZE_MARKS, dataFields, isWithdrawn } from '../lake/bronze-format.js';
import { markOf, marksUnder } from '../lake/marks.js';
import { NO_WATERMARK, SILVER_MARKS, SILVER_OWN_FIELDS } from '../lake/silver-format.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { writeFiles } from '../sql/write.js';
import { checkBatch } from './checked.js';
import { findDuplicates } from './dedup.js';
import { MIXED_RULES } from './fingerprint.js';
import { filesUnder, mergedLayout, padded } from './layout.js';
import { QUARANTINE_LAYOUT, rejectedRows } from './quarantine.js';
import { boundOf, type BronzeRange } from './range.js';
import { chooseReading, type Reading } from './reading.js';
import type { Rules } from './rules.js';
import type { SilverState } from './state.js';
import { tally, type Tally } from './tally.js';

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

/** How a landed file that spans batches is read, kept so that the rest of it is not surveyed again for each. */
export interface Carried {
  readonly reading: Reading;
  readonly delivery: number;
  readonly through: number;
}

export interface Step {
  readonly state: SilverState;
  readonly quarantined: readonly AddFile[];
  readonly warnings: readonly string[];
  readonly carried?: Carried;
}

export async function step(input: StepInput, state: SilverState, carried?: Carried): Promise<Step> {
  const { session, tables, range } = input;
  const reading = applies(carried, range, state)
    ? { ...carried.reading, to: range.to, warnings: [] }
    : await chooseReading({ ...input, table: tables.bronze }, state.decisions);
  const { bronze, from, rest } = range;
  const rules = reading.decisions.incoming.length > 0 ? input.rules : withoutColumns(input.rules);
  const bronzeRows = `(from ${await scanFiles(session, tables.bronze, layoutOf(bronze), range.files)}
    where _seq > ${from} and _seq <= ${reading.to} and not ${isWithdrawn(bronze)})`;

  const watermark = state.marks.get(SILVER_MARKS.watermark);
  const batch = await checkBatch({
    session,
    rules,
    reading,
    bronzeRows,
    watermark: watermark === NO_WATERMARK ? undefined : watermark,
  });
  const counts = await tally(session, rules, batch, rest?.delivery);
  if (counts.fatal) return stopBefore(counts.fatal, input, state, batch.table);

  const layout = mergedLayout(rules, state.layout, batch.fields);
  const files = await filesUnder(session, tables.silver, rules, state, layout);
  const duplicates = await findDuplicates({
    session,
    rules,
    batch,
    sourced: new Set(reading.schema.columns.map(({ name }) => name.toLowerCase())),
    anyRescued: counts.anyRescued || Boolean(state.marks.get(SILVER_MARKS.rescued)),
    silver: { table: tables.silver, layout, files },
  });
  const kept = `select ${padded(layout, [...batch.fields, ...SILVER_OWN_FIELDS])} from ${batch.table}
    where __reason is null${duplicates ? ` and _seq not in (${duplicates})` : ''}`;
  const added = await writeFiles(session, tables.silver, layout, kept);
  const quarantined =
    counts.rejected > 0
      ? await writeFiles(
          session,
          tables.quarantine,
          QUARANTINE_LAYOUT,
          rejectedRows(batch.table, bronzeRows, dataFields(bronze)),
        )
      : [];

  const marks = new Map(state.marks).set(SILVER_MARKS.seq, reading.to);
  const add = (name: string, amount: number): void => void marks.set(name, (marks.get(name) ?? 0) + amount);
  const raise = (name: string, value: number): void =>
    void marks.set(name, Math.max(marks.get(name) ?? -Infinity, value));
  add(SILVER_MARKS.withdrawn, reading.to - from - batch.rows);
  add(SILVER_MARKS.quarantined, counts.rejected);
  add(SILVER_MARKS.duplicates, batch.rows - counts.rejected - countRows(added));
  add(SILVER_MARKS.late, counts.late);
  add(SILVER_MARKS.rescued, countRows(added) - sum(added.map((file) => columnStatistics(file, '_rescued').nulls ?? 0)));
  batch.warnings.forEach((name, index) => add(SILVER_MARKS.warned + name, counts.warned[index] ?? 0));
  raise(SILVER_MARKS.snapshot, Math.max(counts.newestDelivery ?? 0, emptyExport(bronze, reading.to)));
  if (counts.highestTime !== null)
    raise(SILVER_MARKS.watermark, counts.highestTime - (rules.settings.watermark?.delay ?? 0));

  const sameRules = from === 0 || state.rules === rules.fingerprint;
  return {
    state: {
      layout,
      files: [...files, ...added],
      marks,
      decisions: reading.decisions,
      rules: sameRules ? rules.fingerprint : MIXED_RULES,
    },
    quarantined,
    warnings: reading.warnings,
    carried: rest && reading.to === range.to ? { reading, delivery: rest.delivery, through: rest.to } : undefined,
  };
}

/** The newest file that had a header and no rows, once everything before it has been processed; otherwise 0. */
export function emptyExport(bronze: Snapshot, position: number): number {
  const delivery = markOf(bronze, BRONZE_MARKS.emptyDelivery) ?? 0;
  if (delivery === 0 || position < (markOf(bronze, BRONZE_MARKS.seq) ?? 0)) return 0;
  return [...marksUnder(bronze, BRONZE_MARKS.withdrawn).values()].includes(delivery) ? 0 : delivery;
}

function applies(carried: Carried | undefined, { to, files }: BronzeRange, state: SilverState): carried is Carried {
  if (!carried || to > carried.through) return false;
  const inside = (file: AddFile): boolean =>
    (['min', 'max'] as const).every((side) => boundOf(file, '_delivery', side) === carried.delivery);
  return files.every(inside) && JSON.stringify(state.decisions) === JSON.stringify(carried.reading.decisions);
}

/** Until a well-formed record has come there are no columns for the rules to name, and malformed ones must not wait. */
function withoutColumns(rules: Rules): Rules {
  const bare = { derive: {}, expect: {}, dedup: 'row', watermark: undefined } as const;
  return { ...rules, settings: { ...rules.settings, ...bare, partition_by: [] }, derivedFrom: new Map() };
}

/** The files before the one that broke an `else: fail` expectation still go through, as they would have on their own. */
async function stopBefore(
  fatal: NonNullable<Tally['fatal']>,
  input: StepInput,
  state: SilverState,
  batch: string,
): Promise<Step> {
  const { session, range, rules } = input;
  const { earlier } = await session.row<{ earlier: number | null }>(
    `select max(_seq)::double as earlier from ${batch} where _seq < (select min(_seq) from ${batch} where _delivery = ${fatal.delivery})`,
  );
  if (earlier !== null) return step({ ...input, range: { ...range, to: earlier, rest: undefined } }, state);
  throw new LakefeedError('data', {
    where: fatal.file === null ? `bronze.${rules.stream}, _seq ${fatal.seq}` : `${fatal.file}, row ${fatal.row}`,
    why: fatal.message,
    fix: 'That expectation has `else: fail`, so the stream waits here. Change the rule, or `lakefeed undo` the file.',
  });
}
