import type { TableName } from '../../lake/lake.js';

/**
 * - `ok`: the check was made and holds.
 * - `failed`: the table is damaged or wrong.
 * - `lagging`: the table is behind its input, which the next `run` mends. What it holds was checked all the same.
 * - `skipped`: the check cannot be made as things stand.
 */
export type Verdict = 'ok' | 'failed' | 'lagging' | 'skipped';

export type CheckName = 'log' | 'files' | 'sequence' | 'accounting' | 'contract' | 'replay' | 'sql' | 'progress';

export interface Outcome {
  readonly verdict: Verdict;
  readonly detail: string;
}

export interface Finding extends Outcome {
  readonly table: TableName;
  readonly check: CheckName;
}

const FAULTS_SHOWN = 5;

/** Failed, naming the first few faults, if there are any. */
export function judged(faults: readonly (string | false | undefined)[], otherwise: string): Outcome {
  const found = faults.filter((fault) => typeof fault === 'string');
  if (found.length === 0) return { verdict: 'ok', detail: otherwise };
  const more = found.length > FAULTS_SHOWN ? [`and ${found.length - FAULTS_SHOWN} more`] : [];
  return { verdict: 'failed', detail: [...found.slice(0, FAULTS_SHOWN), ...more].join('; ') };
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
