/** Drives stages from a command, through the same loop as `run`. A service that is running may do the work first. */
import { messageOf } from '../core/errors.js';
import { goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import type { Reporter, Stage } from '../lake/stage.js';
import type { Failure } from '../runtime/activity.js';
import { Journal } from '../runtime/journal.js';
import { runBatch } from '../runtime/loop.js';
import type { Pipeline } from '../runtime/pipeline.js';

export interface CaughtUp {
  /** The gold tables that read what was changed, and now reflect it. */
  readonly gold: readonly TableName[];
  readonly failures: readonly Failure[];
}

/** Runs batches until the stage is idle or `isEnough` returns true. On a busy lake a stage may never become idle. */
export async function drive(context: Context, stage: Stage, isEnough?: () => Promise<boolean>): Promise<void> {
  const { config, logger } = context;
  const journal = new Journal(config.checkpoints, logger);
  const reporter: Reporter = {
    note: (text) => text && logger.info({ stage: stage.id }, text),
    backlog: () => undefined,
    failed: ({ message }) => logger.error({ stage: stage.id }, message),
  };
  for (;;) {
    const { status } = await runBatch(context, stage, { journal, reporter });
    if (status === 'idle' || (await isEnough?.())) return;
  }
}

/** Brings the gold tables downstream of these tables up to date. One that fails holds up only those that read it. */
export async function catchUpGold(
  context: Context,
  pipeline: Pipeline,
  changed: readonly TableName[],
): Promise<CaughtUp> {
  const gold: TableName[] = [];
  const failures: Failure[] = [];
  for (const stage of pipeline.gold) {
    if (!stage.inputs.some((input) => changed.includes(input) || gold.includes(input))) continue;
    try {
      await drive(context, stage, await hasTakenInPresent(context, stage));
      gold.push(stage.table);
    } catch (error) {
      failures.push({ stage: stage.id, message: messageOf(error) });
    }
  }
  return { gold, failures };
}

/** Returns a check of whether the stage's table has reached the versions that its inputs have at this call. */
async function hasTakenInPresent({ lake }: Context, { table, inputs }: Stage): Promise<() => Promise<boolean>> {
  const goals = await Promise.all(inputs.map(async (input) => [input, (await lake.snapshot(input))?.version] as const));
  return async () => {
    const snapshot = await lake.snapshot(table);
    const positions = snapshot && goldState(snapshot).positions;
    return goals.every(([input, version = 0]) => (positions?.get(input) ?? -1) >= version);
  };
}
