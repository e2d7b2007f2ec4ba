/** Vacuum reads every retained commit, so `run` does it only now and then. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LakefeedError, messageOf } from '../core/errors.js';
import { replaceJsonFile } from '../core/files.js';
import type { Context } from '../lake/context.js';
import { FORMAT_VERSION, type TableName } from '../lake/lake.js';
import { readRetentionPins } from './retention.js';
import { vacuumScratch, vacuumTable } from './vacuum.js';

/** Records when the lake was last vacuumed. If it is lost, the next vacuum just runs early. */
const FILE = 'upkeep.json';
const LONGEST_INTERVAL_MS = 6 * 3600_000;

export function sweepInterval({ config }: Context): number {
  return Math.min(LONGEST_INTERVAL_MS, config.upkeep.retain / 4);
}

export async function lastSweep({ config }: Context): Promise<number> {
  try {
    const { swept_at } = JSON.parse(await readFile(join(config.checkpoints, FILE), 'utf8')) as { swept_at: string };
    return Date.parse(swept_at) || 0;
  } catch {
    return 0;
  }
}

/**
 * Vacuums these tables and the scratch folder. One that fails does not stop the others. If trying again could help, its
 * error is thrown last; one that is damaged or was upgraded by another tool is reported and waits for the next sweep.
 */
export async function sweep(context: Context, tables: readonly TableName[], signal: AbortSignal): Promise<void> {
  const { config, clock, logger } = context;
  const pins = await readRetentionPins(context);
  const failures: unknown[] = [];
  for (const table of tables) {
    try {
      const { files, logFiles } = await vacuumTable(context, table, pins, { signal });
      const deleted = files.length + logFiles.length;
      if (deleted > 0) logger.info({ table, deleted }, 'Vacuumed');
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof LakefeedError && error.kind === 'data')
        logger.warn({ table }, `Not vacuumed: ${error.message}`);
      else failures.push(error);
    }
  }
  await vacuumScratch(context);
  if (failures.length > 0) throw failures[0];

  const stamp = { format: FORMAT_VERSION, swept_at: new Date(clock()).toISOString() };
  await replaceJsonFile(join(config.checkpoints, FILE), stamp).catch((error: unknown) => {
    logger.debug({}, `Could not write ${FILE}: ${messageOf(error)}`);
  });
}
