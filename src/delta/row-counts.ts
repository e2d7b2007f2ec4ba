/** Statistics are optional, so another writer's files may come without a row count. Their Parquet footers have it. */
import { open } from 'node:fs/promises';
import { mapConcurrently } from '../core/collections.js';
import type { Storage } from '../storage/storage.js';
import type { AddFile } from './actions.js';
import type { Snapshot } from './snapshot.js';
import { rowsIn } from './statistics.js';

const PARALLEL_READS = 4;

/** The snapshot with a row count for each file. One that cannot be read stays as it is, for `verify` to name. */
export async function withRowCounts(
  storage: Storage,
  snapshot: Snapshot,
  pathOf: (file: AddFile) => string,
): Promise<Snapshot> {
  if (snapshot.files.every((file) => rowsIn(file) !== undefined)) return snapshot;
  const files = await mapConcurrently(snapshot.files, PARALLEL_READS, async (file): Promise<AddFile> => {
    const rows =
      rowsIn(file) === undefined ? await rowsInFooter(storage, pathOf(file)).catch(() => undefined) : undefined;
    return rows === undefined ? file : { ...file, stats: `{"numRecords":${rows}}` };
  });
  return { ...snapshot, files };
}

async function rowsInFooter(storage: Storage, path: string): Promise<bigint> {
  const { parquetMetadataAsync } = await import('hyparquet');
  const local = await storage.localize([path]);
  try {
    const handle = await open(local.paths[0] ?? path);
    try {
      const { size } = await handle.stat();
      const slice = async (start: number, end = size): Promise<ArrayBuffer> =>
        (await handle.read(new Uint8Array(end - start), 0, end - start, start)).buffer.buffer;
      return (await parquetMetadataAsync({ byteLength: size, slice })).num_rows;
    } finally {
      await handle.close();
    }
  } finally {
    local.release();
  }
}
