/** Writes the rows of a batch that silver keeps: those that are neither rejected nor duplicates. */
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import type { DeltaTable } from '../../delta/table.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { writeFiles } from '../../sql/write.js';
import type { BronzeRange } from '../range.js';
import { type Rules, systemFields } from '../rules/parse.js';
import { padded } from '../schema/migrate.js';
import type { ReadPlan } from '../schema/read-plan.js';
import type { SilverState } from '../state.js';
import type { CheckedBatch } from '../transform/constraints.js';
import type { DedupInput } from './dedup-sides.js';
import { findDuplicates } from './dedup.js';

export interface Keeping {
  readonly session: Session;
  readonly table: DeltaTable;
  readonly layout: Layout;
  readonly bronze: DeltaTable;
  readonly range: BronzeRange;
  readonly at: string;
  readonly rules: Rules;
  readonly reading: ReadPlan;
  readonly batch: CheckedBatch;
  readonly anyRescued: boolean;
  /** The lineage columns that no row of the batch has. */
  readonly allNull: readonly string[];
  /** False if no row of the batch has a `_key`. */
  readonly hasKeys: boolean;
}

export async function keepRows(keeping: Keeping, silver: SilverState): Promise<readonly AddFile[]> {
  const { session, table, layout, batch } = keeping;
  const duplicates = await duplicatesAmong(keeping, silver);
  const own = systemFields(keeping.rules).filter(({ name }) => !keeping.allNull.includes(name));
  const kept = `select ${padded(layout, [...batch.fields, ...own])} from ${batch.table}
    where __reason is null${duplicates ? ` and _seq not in (${duplicates})` : ''}`;
  return writeFiles(session, table, layout, kept, {
    allNull: [...keeping.allNull, ...(keeping.anyRescued ? [] : ['_rescued'])],
  });
}

/** After a lost race: the files already written, unless the winners' files hold one of their keys. */
export async function keepRowsAfter(
  keeping: Keeping,
  written: readonly AddFile[],
  before: SilverState,
  after: SilverState,
): Promise<readonly AddFile[]> {
  const { session, table, layout, rules } = keeping;
  const { dedup } = rules.settings;
  // Under these, a winner's row can also make a dropped row count again.
  if (dedup === 'across_files' || (typeof dedup === 'object' && 'changes' in dedup)) return keepRows(keeping, after);
  const checked = new Set(before.files.map(({ path }) => path));
  const duplicates = await duplicatesAmong(keeping, {
    ...after,
    files: after.files.filter(({ path }) => !checked.has(path)),
  });
  if (!duplicates) return written;
  const rows = await scanFiles(session, table, layout, written);
  const clashes = await session.rows(`select 1 from ${rows} where _seq in (${duplicates}) limit 1`);
  return clashes.length > 0 ? keepRows(keeping, after) : written;
}

function duplicatesAmong(keeping: Keeping, silver: SilverState): Promise<string | undefined> {
  const { bronze, range, reading, at } = keeping;
  const processed = { table: bronze, range, at, decisions: reading.decisions, marks: silver.marks };
  return findDuplicates(dedupInput(keeping, silver), processed);
}

export function dedupInput(keeping: Keeping, { files, marks }: SilverState): DedupInput {
  const { session, table, layout, rules, reading, batch } = keeping;
  return {
    session,
    rules,
    batch,
    sourced: new Set(reading.schema.columns.map(({ name }) => name.toLowerCase())),
    anyRescued: keeping.anyRescued || Boolean(marks.get(SILVER_MARKS.rescued)),
    lacks: { key: !keeping.hasKeys, file: keeping.allNull.includes('_file') },
    silver: { table, layout, files },
  };
}
