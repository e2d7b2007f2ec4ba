/** Buffered rows for the engine, by way of a temporary Parquet file. */
import { type Column, writeParquet } from '../../parquet/file.js';
import type { ColumnType } from '../../parquet/run-column.js';
import { Runs } from '../../parquet/runs.js';
import { fileLiteral, ident } from '../../sql/quote.js';
import { type Buffered, type SystemColumn, temporaryPath, type Workspace } from '../records.js';

const SYSTEM_TYPES: Partial<Record<SystemColumn, ColumnType>> = {
  _row: 'long',
  _delivery: 'long',
  _partition: 'integer',
  _offset: 'long',
  _timestamp: 'timestamp',
};

export async function bufferQuery(workspace: Workspace, buffered: Buffered, rows: number): Promise<string> {
  const columns: Column[] = [
    { name: '_n', type: 'long', runs: new Runs(true).push(1, rows) },
    ...[...buffered.notes].map(([name, runs]) => ({ name, type: SYSTEM_TYPES[name] ?? 'string', runs })),
    ...[...buffered.slots.keys()].map((name) => ({ name, type: 'string' as const })),
  ];
  const path = temporaryPath(workspace);
  await writeParquet(path, columns, [buffered], workspace.session.signal);
  const names = columns.map(({ name }) => ident(name));
  return `select ${names.join(', ')} from read_parquet(${fileLiteral(path)}, hive_partitioning = false)`;
}
