import { join } from 'node:path';
import { replaceJsonFile } from '../../core/files.js';
import type { TableName } from '../../lake/lake.js';
import type { ActivityReport } from '../../runtime/activity.js';

/**
 * The last run's errors may quote a value, as that of a repeated key does. The tables that have just followed an
 * erasure are no longer failing, so theirs can go.
 */
export async function forgetErrors(
  checkpoints: string,
  report: ActivityReport,
  tables: readonly TableName[],
): Promise<void> {
  const isOfTable = (stage: string): boolean => tables.some((table) => `${stage}.`.startsWith(`${table}.`));
  const stages = Object.entries(report.stages);
  const kept = stages.filter(([stage]) => !isOfTable(stage));
  if (kept.length === stages.length) return;
  await replaceJsonFile(join(checkpoints, 'activity.json'), { ...report, stages: Object.fromEntries(kept) });
}
