import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { countRows } from '../delta/snapshot.js';
import { FITTED_AT } from '../forecast/table.js';
import { rebuildGold } from '../gold/rebuild.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { toTxns } from '../lake/marks.js';
import type { Stage } from '../lake/stage.js';
import { refuseIfPending } from '../maintenance/catalog/pending.js';
import { openPipeline } from '../runtime/pipeline.js';
import { rebuildSilver } from '../silver/rebuild.js';
import { catchUpGold, type CaughtUp, drive } from './catch-up.js';
import { watchErasures } from './erase/overtaken.js';

export interface Rebuilt extends CaughtUp {
  readonly table: TableName;
  readonly rows: number;
}

/**
 * Redoes a stream (`orders` or `silver.orders`) from bronze, or a gold table from its inputs, and then what reads it.
 * Each table changes in one commit. Killed before the first, nothing has changed; after it, `run` finishes the rest.
 */
export async function rebuild(context: Context, target: string): Promise<Rebuilt> {
  const { lake, config } = context;
  const pipeline = await openPipeline(context);
  await refuseIfPending(lake);
  const streams = await lake.streams();
  const stream = streams.find((name) => target === name || target === `silver.${name}`);
  const gold = pipeline.gold.find((stage) => stage.table === target);

  const purgeIfOvertaken = await watchErasures(context, pipeline);
  let table: TableName;
  if (stream !== undefined) {
    table = `silver.${stream}`;
    await drive(context, rebuildSilver(context, stream));
  } else if (gold) {
    table = gold.table;
    const { name } = splitTableName(table);
    await (Object.hasOwn(config.gold, name) ? rebuildGold(context, name) : refit(context, gold));
  } else {
    const fix = didYouMean(target, [...streams, ...pipeline.gold.map((stage) => stage.table)]);
    throw new LakefeedError('usage', { where: target, why: 'there is no such stream in bronze or gold table', fix });
  }
  const rows = countRows((await lake.snapshot(table))?.files);
  const caughtUp = await catchUpGold(context, pipeline, [table]);
  await purgeIfOvertaken();
  return { table, rows, ...caughtUp };
}

/** Forces a forecast to be refitted, by resetting its `fittedAt` mark to 0 and running its stage. */
async function refit(context: Context, stage: Stage): Promise<void> {
  const table = context.lake.table(stage.table);
  const base = await table.snapshot();
  // A conflict means that someone else has just fitted it.
  if (base) await table.commit(base, { operation: 'REBUILD', txns: toTxns({ [FITTED_AT]: 0 }) });
  await drive(context, stage, () => Promise.resolve(true));
}
