/** Data files of an unpartitioned table, written without DuckDB. Columns that are left out read as NULL. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { present } from '../core/errors.js';
import type { Value } from '../parquet/chunk.js';
import { type Column, type Section, type Summary, writeParquet } from '../parquet/file.js';
import type { ColumnType } from '../parquet/run-column.js';
import { Runs } from '../parquet/runs.js';
import type { AddFile } from './actions.js';
import type { Layout } from './change.js';
import type { Field } from './schema.js';
import type { ColumnStatistics } from './statistics.js';
import { storeFiles } from './store.js';
import type { DeltaTable } from './table.js';

export interface Content {
  /** Text columns, already encoded. A section's `slots` says which column name each one gets. */
  readonly sections: readonly Section[];
  /** The other columns, by name. */
  readonly runs: ReadonlyMap<string, Runs>;
}

/** Writes one durable file, and returns it for a commit to add. */
export async function writeColumns(
  table: DeltaTable,
  layout: Layout,
  { sections, runs }: Content,
  signal?: AbortSignal,
): Promise<{ file: AddFile; summaries: ReadonlyMap<string, Summary> }> {
  const columns = layout.fields
    .filter(({ name }) => runs.has(name) || sections.some(({ slots }) => slots.has(name)))
    .map(({ name, type }): Column => ({ name, type: type as ColumnType, runs: runs.get(name) }));
  const local = join(await table.storage.scratch(), randomUUID());
  try {
    const { rows, size, summaries } = await writeParquet(local, columns, sections, signal);
    const known = layout.fields.map((field) => [field, statisticsOf(field, summaries.get(field.name), rows)] as const);
    const [file] = await storeFiles(table, layout, [{ local, rows, size, partitionValues: {}, columns: known }]);
    return { file: present(file, 'a data file'), summaries };
  } finally {
    await rm(local, { force: true });
  }
}

/** For a table whose columns are text, whole numbers and timestamps. */
export async function writeRows(
  table: DeltaTable,
  layout: Layout,
  rows: readonly Readonly<Record<string, Value | Date | undefined>>[],
): Promise<AddFile> {
  const runs = new Map(layout.fields.map(({ name }) => [name, new Runs()]));
  for (const [name, column] of runs) {
    for (const { [name]: value = null } of rows) column.push(value instanceof Date ? 1000 * value.getTime() : value);
  }
  return (await writeColumns(table, layout, { sections: [], runs })).file;
}

function statisticsOf({ type }: Field, summary: Summary | undefined, rows: number): ColumnStatistics {
  const [min, max] = (summary?.bounds ?? []).map((value: Value) =>
    type === 'timestamp' ? new Date(Number(value) / 1000).toISOString() : String(value),
  );
  return { min, max, nulls: summary?.nulls ?? rows };
}
