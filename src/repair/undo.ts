/** Takes a landed file back. Bronze keeps its rows and marks them withdrawn; every later layer follows from that. */
import { posix, relative, resolve, sep } from 'node:path';
import type { Config } from '../config/config.js';
import { unique } from '../core/collections.js';
import { LakefeedError, messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { markOf, toTxns } from '../lake/marks.js';
import { applyOutbox } from '../lake/outbox.js';
import { BRONZE_MARKS, withdrawalMarks } from '../lake/stored/bronze.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import { refuseIfPending } from '../maintenance/catalog/pending.js';
import type { Failure } from '../runtime/activity.js';
import { openPipeline, type Pipeline } from '../runtime/pipeline.js';
import { findLanded } from '../sources/landing/ledger-read.js';
import { catchUpGold, type CaughtUp, drive } from './catch-up.js';
import { watchErasures } from './erase/overtaken.js';

export interface Undone extends CaughtUp {
  /** Relative to landing, as in `_file`. */
  readonly file: string;
  readonly streams: readonly string[];
  /** False if the file had been withdrawn already. */
  readonly changed: boolean;
}

/** Killed before its commit to bronze, nothing has changed; after it, `run` or a second `undo` finishes the rest. */
export async function undo(context: Context, path: string): Promise<Undone> {
  const pipeline = await openPipeline(context);
  await refuseIfPending(context.lake);
  const { file, landed } = await locate(context, path);
  const purgeIfOvertaken = await watchErasures(context, pipeline);
  const redone: TableName[] = [];
  const failures: Failure[] = [];
  let changed = false;
  for (const { stream, delivery } of landed) {
    if (await withdraw(context, stream, file, delivery)) changed = true;
    try {
      await redoSilver(context, pipeline, stream);
      redone.push(`silver.${stream}`);
    } catch (error) {
      failures.push({ stage: `silver.${stream}`, message: messageOf(error) });
    }
  }
  const caughtUp = await catchUpGold(context, pipeline, redone);
  await purgeIfOvertaken();
  const streams = unique(landed.map(({ stream }) => stream));
  return { file, streams, changed, gold: caughtUp.gold, failures: [...failures, ...caughtUp.failures] };
}

type Landed = Awaited<ReturnType<typeof findLanded>>[number];

async function locate({ config, lake }: Context, path: string): Promise<{ file: string; landed: Landed[] }> {
  // After a crash the ledger may lack the very batch that is to be undone.
  for (const table of await lake.list(['bronze'])) await applyOutbox(lake, table, await lake.snapshot(table));
  for (const file of spellingsOf(config, path)) {
    const landed = await findLanded(lake, file);
    if (landed.length > 0) return { file, landed };
  }
  const fix = 'Give its path under landing, as `lakefeed query "select path from meta.files"` lists it.';
  throw new LakefeedError('usage', { where: path, why: 'no such file has been loaded', fix });
}

/** What the user's path may mean: relative to landing, to the project folder, or to the current folder. */
function spellingsOf({ landing, dir }: Config, path: string): string[] {
  const completed = [resolve(dir, path), resolve(path)].map((absolute) => relative(landing, absolute));
  return unique([posix.normalize(path), ...completed.map((file) => file.replaceAll(sep, '/'))]);
}

/** False if there was nothing left to withdraw. Every withdrawal moves one shared mark, so two that race conflict. */
async function withdraw({ lake }: Context, stream: string, file: string, delivery: number): Promise<boolean> {
  const committed = await lake.table(`bronze.${stream}`).commitWithRetry((bronze) => {
    if (!bronze) {
      const why = `its rows have not reached bronze.${stream} yet`;
      throw new LakefeedError('data', { where: file, why, fix: 'Run `lakefeed run --once` first.' });
    }
    if ((markOf(bronze, BRONZE_MARKS.withdrawn + file) ?? 0) >= delivery) return undefined;
    return { operation: 'UNDO', txns: toTxns(withdrawalMarks(bronze, new Map([[file, delivery]]))), info: { file } };
  });
  return committed !== undefined;
}

async function redoSilver(context: Context, pipeline: Pipeline, stream: string): Promise<void> {
  const { lake } = context;
  const goal = markOf(await lake.snapshot(`bronze.${stream}`), BRONZE_MARKS.withdrawals) ?? 0;
  await drive(context, pipeline.silver(stream), async () => {
    return (markOf(await lake.snapshot(`silver.${stream}`), SILVER_MARKS.withdrawals) ?? 0) >= goal;
  });
}
