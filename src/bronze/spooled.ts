/** A bronze data file straight from spooled records, without the engine. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { present } from '../core/errors.js';
import { isCounting, type Spooled } from '../decode/records.js';
import type { AddFile } from '../delta/actions.js';
import type { Field } from '../delta/schema.js';
import type { ColumnStatistics } from '../delta/statistics.js';
import { storeFiles } from '../delta/store.js';
import type { Value } from '../parquet/chunk.js';
import { type Column, type Section, writeParquet, type WrittenFile } from '../parquet/file.js';
import type { ColumnType } from '../parquet/run-column.js';
import { Runs } from '../parquet/runs.js';
import type { Placed, Target } from './columns.js';

/** Columns that none of the records have are left out of the file, which Delta reads as NULL. */
export async function writeSpooled(target: Target, group: readonly Placed[], signal?: AbortSignal): Promise<AddFile[]> {
  const { table, layout } = target;
  const sections = group.map(sectionOf);
  const noted = notesOf(target, group);
  const columns = layout.fields
    .filter(({ name }) => noted.has(name) || sections.some(({ slots }) => slots.has(name)))
    .map(({ name, type }): Column => ({ name, type: type as ColumnType, runs: noted.get(name) }));

  const local = join(await table.storage.scratch(), randomUUID());
  try {
    const written = await writeParquet(local, columns, sections, signal);
    const statistics = layout.fields.map((field) => [field, statisticsOf(field, written)] as const);
    return await storeFiles(table, layout, [{ ...written, local, partitionValues: {}, columns: statistics }]);
  } catch (error) {
    await rm(local, { force: true });
    throw error;
  }
}

function spooledOf({ records }: Placed): Spooled {
  return present(records.spooled, 'spooled rows');
}

/** What bronze calls a column of these records. */
function renaming({ names }: Placed): (name: string) => string {
  const columns = new Map([...names].map(([column, name]) => [name, column]));
  return (name) => columns.get(name) ?? name;
}

function sectionOf(placed: Placed): Section {
  const { stretches, slots } = spooledOf(placed);
  const rename = renaming(placed);
  return { stretches, slots: new Map([...slots].map(([name, slot]) => [rename(name), slot])) };
}

function notesOf({ ingestedAt, delivery }: Target, group: readonly Placed[]): Map<string, Runs> {
  const noted = new Map<string, Runs>();
  let rows = 0;
  for (const placed of group) {
    const rename = renaming(placed);
    const renameAll = (names: Value | null): Value | null => names && String(names).split(',').map(rename).join();
    for (const [name, runs] of spooledOf(placed).notes) {
      const column = noted.get(name) ?? new Runs(isCounting(name));
      noted.set(name, column.padTo(rows).append(runs, name === '_nested' ? renameAll : undefined));
    }
    rows += placed.records.count;
  }
  const given = (noted.get('_delivery') ?? new Runs()).padTo(rows);
  return noted
    .set(
      '_delivery',
      new Runs().append(given, (own) => own ?? delivery),
    )
    .set('_seq', new Runs(true).push(group[0]?.firstSeq ?? 0, rows))
    .set('_ingested_at', new Runs().push(Math.floor(ingestedAt) * 1000, rows));
}

function statisticsOf({ name, type }: Field, { statistics, rows }: WrittenFile): ColumnStatistics {
  const { nulls = rows, bounds = [] } = statistics.get(name) ?? {};
  const [min, max] = bounds.map((value: Value) =>
    type === 'timestamp' ? new Date(Number(value) / 1000).toISOString() : String(value),
  );
  return { min, max, nulls };
}
