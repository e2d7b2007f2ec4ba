import type { Lake } from '../../lake/lake.js';
import type { FailedFile } from './model.js';

export interface FileCounts {
  readonly loaded: number;
  readonly failed: readonly FailedFile[];
}

export function readFileCounts(lake: Lake): Promise<Map<string, FileCounts>> {
  void lake;
  return Promise.resolve(new Map());
}
