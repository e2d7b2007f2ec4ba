/** Reads the ledger without the engine, for `status` and for a start that finds nothing new. */
import { present } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { readParquetRows } from '../../delta/checkpoint-read.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { columnStatistics, rowsIn } from '../../delta/statistics.js';
import type { Lake } from '../../lake/lake.js';
import { marksUnder } from '../../lake/marks.js';
import { isSkipEntry, LEDGER, LEDGER_MARKS, type LedgerEntry } from '../../lake/stored/ledger.js';

export { LEDGER, latestEntries } from '../../lake/stored/ledger.js';

type Keyed = 'stream' | 'path' | 'revision';

/** Some columns of the entries in one data file. NULL becomes undefined. */
export async function readEntries<Column extends keyof LedgerEntry>(
  lake: Lake,
  file: AddFile,
  columns: readonly Column[],
): Promise<Pick<LedgerEntry, Column>[]> {
  const path = lake.table(LEDGER).pathOf(file);
  const rows = await readParquetRows(present(await lake.storage.read(path), path), columns);
  for (const row of rows) {
    for (const name of columns)
      row[name] = typeof row[name] === 'bigint' ? Number(row[name]) : (row[name] ?? undefined);
  }
  return rows as Pick<LedgerEntry, Column>[];
}

/** For each stream, how many of its files are loaded and how many have failed. */
export function fileCounts(ledger: Snapshot | undefined): Map<string, { loaded: number; failed: number }> {
  const failed = marksUnder(ledger, LEDGER_MARKS.failed);
  const loaded = [...marksUnder(ledger, LEDGER_MARKS.loaded)];
  const counts = loaded.map(([stream, count]) => [stream, { loaded: count, failed: failed.get(stream) ?? 0 }] as const);
  // The marks of a stream that was dropped or renamed stay, as zeros.
  return new Map(counts.filter(([, count]) => count.loaded + count.failed > 0));
}

/** The files that could not be read and have not changed since. Reads nothing while there are none. */
export async function failedFiles(lake: Lake): Promise<{ stream: string; path: string; cause: string }[]> {
  const ledger = await lake.snapshot(LEDGER);
  const count = [...fileCounts(ledger).values()].reduce((total, { failed }) => total + failed, 0);
  if (!ledger || count === 0) return [];
  const failing = async (files: readonly AddFile[]): Promise<Pick<LedgerEntry, Keyed | 'cause'>[]> =>
    (await latest(lake, files, 'cause', () => true)).filter(({ cause }) => cause !== undefined);

  // The data files that hold a failure tell all, unless the count shows that a failed file has since been mended.
  const seen = await failing(ledger.files.filter((file) => columnStatistics(file, 'cause').nulls !== rowsIn(file)));
  const failed = seen.length === count ? seen : await failing(ledger.files);
  return failed.map(({ stream, path, cause = '' }) => ({ stream, path, cause }));
}

/** The streams that have taken rows from a landed path, each with the newest `_delivery` of it. */
export async function findLanded(lake: Lake, path: string): Promise<{ stream: string; delivery: number }[]> {
  const files = (await lake.snapshot(LEDGER))?.files ?? [];
  const entries = await latest(lake, files, 'delivery', (entry) => entry.path === path);
  return entries.flatMap(({ stream, delivery }) => (delivery === undefined ? [] : [{ stream, delivery }]));
}

async function latest<Column extends keyof LedgerEntry>(
  lake: Lake,
  files: readonly AddFile[],
  column: Column,
  isWanted: (entry: Pick<LedgerEntry, Keyed>) => boolean,
): Promise<Pick<LedgerEntry, Keyed | Column>[]> {
  const found = new Map<string, Pick<LedgerEntry, Keyed | Column>>();
  for (const file of files) {
    for (const entry of (await readEntries(lake, file, ['stream', 'path', 'revision', 'status', column])).filter(
      isWanted,
    )) {
      if (isSkipEntry(entry)) continue;
      const key = `${entry.stream}/${entry.path}`;
      if (entry.revision > (found.get(key)?.revision ?? 0)) found.set(key, entry);
    }
  }
  return [...found.values()];
}
