import type { Notice } from '../core/notices.js';
import type { Lake } from '../lake/lake.js';
import { fileNotices, LEDGER } from '../lake/stored/ledger.js';
import { failedFiles, fileCounts } from '../sources/landing/ledger-read.js';
import type { FailedFile } from './model.js';

export interface FileCounts {
  readonly loaded: number;
  readonly failed: readonly FailedFile[];
  readonly notices: readonly Notice[];
}

/** By stream. */
export async function readFileCounts(lake: Lake): Promise<Map<string, FileCounts>> {
  const ledger = await lake.snapshot(LEDGER);
  const counts = fileCounts(ledger);
  const failures = await failedFiles(lake);
  return new Map(
    [...counts].map(([name, { loaded }]) => {
      const failed = failures
        .filter(({ stream }) => stream === name)
        .map(({ path, cause }) => ({ file: path, error: cause }));
      return [name, { loaded, failed, notices: fileNotices(ledger, name) }];
    }),
  );
}
