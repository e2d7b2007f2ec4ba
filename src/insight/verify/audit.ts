import { messageOf } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { checkFiles } from './files.js';
import type { CheckName, Finding, Outcome } from './finding.js';
import type { Pinned } from './relations.js';

/** Collects findings. A check that throws has failed, and the others still run. */
export interface Audit {
  readonly context: Context;
  readonly findings: readonly Finding[];
  add(table: TableName, check: CheckName, outcome: Outcome): void;
  check(table: TableName, check: CheckName, work: (session: Session) => Promise<Outcome | undefined>): Promise<void>;
  /** Checks a table's files, if it exists. False if they are damaged, so that its rows cannot be judged. */
  files(table: TableName, pinned: Pinned | undefined): Promise<boolean>;
}

export function startAudit(context: Context): Audit {
  const findings: Finding[] = [];
  const add: Audit['add'] = (table, check, outcome) =>
    void findings.push({ table, check, ...outcome, detail: context.config.redactRules(outcome.detail) });
  return {
    context,
    findings,
    add,
    check: async (table, check, work) => {
      const outcome = await context.engine.session(work).catch(failure);
      if (outcome) add(table, check, outcome);
    },
    files: async (table, pinned) => {
      if (!pinned) return true;
      const outcome = await checkFiles(context.engine, pinned).catch(failure);
      add(table, 'files', outcome);
      return outcome.verdict === 'ok';
    },
  };
}

export function failure(error: unknown): Outcome {
  return { verdict: 'failed', detail: messageOf(error) };
}
