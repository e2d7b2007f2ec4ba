import { randomUUID } from 'node:crypto';
import type { AddFile, PartitionValues } from './actions.js';
import type { Layout } from './change.js';
import { partitionFolder, toLogPath } from './paths.js';
import type { Field } from './schema.js';
import { type ColumnStatistics, serializeStatistics } from './statistics.js';
import type { DeltaTable } from './table.js';

/** A finished Parquet file in the scratch folder. */
export interface LocalFile {
  readonly local: string;
  readonly partitionValues: PartitionValues;
  readonly size: number;
  readonly rows: number;
  readonly columns: readonly (readonly [Field, ColumnStatistics])[];
}

/** Makes files durable in a table under fresh names, and returns them for a commit to add. */
export async function storeFiles(
  table: DeltaTable,
  layout: Layout,
  files: readonly LocalFile[],
  folder?: string,
): Promise<AddFile[]> {
  const named = files.map(({ local, partitionValues, size, rows, columns }) => {
    const parent = folder === undefined ? partitionFolder(layout.partitionBy, partitionValues) : `${folder}/`;
    const relative = `${parent}part-${randomUUID()}.snappy.parquet`;
    const stats = serializeStatistics(rows, columns);
    const add = {
      path: toLogPath(relative),
      partitionValues,
      size,
      modificationTime: Date.now(),
      dataChange: true,
      stats,
    };
    return { local, add };
  });
  await table.storage.upload(named.map(({ local, add }) => ({ local, path: table.pathOf(add) })));
  return named.map(({ add }) => add);
}
