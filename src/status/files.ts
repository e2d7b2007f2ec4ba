import type { Lake } from '../lake/lake.js';
import { LEDGER } from '../lake/stored/ledger.js';
import { failedFiles, fileCounts } from '../sources/landing/ledger-read.js';
import type { FailedFile } from './model.js';

export interface FileCounts {
  readonly loaded: number;
  readonly failed: readonly FailedFile[];
}

/** By stream. */
export async function readFileCounts(lake: Lake): Promise<Map<string, FileCounts>> {
  const counts = fileCounts(await lake.snapshot(LEDGER));
  const failures = await failedFiles(lake);
  return new Map(
    [...counts].map(([name, { loaded }]) => {
      const failed = failures
        .filter(({ stream }) => stream === name)
        .map(({ path, cause }) => ({ file: path, error: cause }));
      return [name, { loaded, failed }];
    }),
  );
}
