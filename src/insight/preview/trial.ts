/**
 * A dry run of one file through the real bronze and silver stages, in a temporary lake that starts with the stream's
 * current schema and watermark.
 */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { bronzeStage } from '../../bronze/stage.js';
import { streamConfig } from '../../config/config.js';
import { sum } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import { type Logger, silentLogger } from '../../core/logger.js';
import { describeNotice } from '../../core/notices.js';
import { traced } from '../../decode/buffer/gather.js';
import { readLocalFile } from '../../decode/local-file.js';
import type { Records } from '../../decode/records.js';
import type { Shape } from '../../decode/shape.js';
import { layoutOf } from '../../delta/change.js';
import { type Context, openContext } from '../../lake/context.js';
import type { Lake } from '../../lake/lake.js';
import { markOf, toTxns } from '../../lake/marks.js';
import type { Source } from '../../lake/source.js';
import type { Reporter, Stage } from '../../lake/stage.js';
import { foldedColumns, SINCE_SEQ } from '../../lake/stored/bronze.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { Journal } from '../../runtime/journal.js';
import { runBatch } from '../../runtime/loop.js';
import { silverStage } from '../../silver/stage.js';
import { changeBetween, stateOf } from '../../silver/state.js';

export interface Trial {
  /** The scratch project, whose tables hold this file's rows and no others. */
  readonly scratch: Context;
  readonly shapes: readonly Shape[];
  /** What a run would log. */
  readonly messages: readonly string[];
  /** Why silver would stop at this file, if it would. */
  readonly error?: string;
}

const UNHEARD: Reporter = { note: () => undefined, backlog: () => undefined, failed: () => undefined };

/** Rejects if the file cannot be read. The project is only read, and the scratch lake is gone when `inspect` ends. */
export async function withTrial<T>(
  context: Context,
  stream: string,
  path: string,
  inspect: (trial: Trial) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'lakefeed-check-'));
  try {
    const messages: string[] = [];
    const keep: Logger['info'] = (_, message) => void messages.push(message);
    const config = { ...context.config, lake: join(folder, 'lake'), checkpoints: join(folder, 'checkpoints') };
    const scratch = await openContext(config, {
      engine: context.engine,
      clock: context.clock,
      logger: { ...silentLogger, info: keep, warn: keep },
    });
    await copyKnowledge(context.lake, scratch.lake, stream);

    const journal = new Journal(config.checkpoints, silentLogger);
    const step = async (stage: Stage): Promise<boolean> =>
      (await runBatch(scratch, stage, { journal, reporter: UNHEARD, signal })).status !== 'idle';
    const shapes: Shape[] = [];
    const source: Source = {
      plan: () =>
        Promise.resolve({
          input: { file: path },
          read: async (session) => {
            const knownColumns = foldedColumns(await scratch.lake.snapshot(`bronze.${stream}`));
            const options = { read: streamConfig(config, stream).read, knownColumns };
            const file = await readLocalFile({ session, scratch: folder }, path, options);
            shapes.push(...file.shapes);
            messages.push(...file.notices.map(describeNotice), ...file.skipped.map((what) => `skipped ${what}`));
            return { records: asOneDelivery(file.records, basename(path)) };
          },
        }),
    };
    await step(bronzeStage(scratch, stream, source));

    const silver = silverStage(scratch, stream);
    let error: string | undefined;
    try {
      while (await step(silver));
    } catch (failure) {
      signal?.throwIfAborted();
      error = config.redactRules(messageOf(failure));
    }
    return await inspect({ scratch, shapes, messages, error });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Columns, recorded types and the watermark carry over. Rows, positions and notices do not: this file gets its own. */
async function copyKnowledge(from: Lake, to: Lake, stream: string): Promise<void> {
  const silver = await from.snapshot(`silver.${stream}`);
  const bronze = await from.snapshot(`bronze.${stream}`);
  if (!silver || !bronze) return;
  const fields = bronze.fields.map((column) =>
    SINCE_SEQ in column.metadata ? { ...column, metadata: { ...column.metadata, [SINCE_SEQ]: 0 } } : column,
  );
  await to
    .table(`bronze.${stream}`)
    .commit(undefined, { operation: 'CREATE TABLE', layout: { fields, partitionBy: [] } });
  const state = stateOf(silver);
  const unnoticed = { ...state, decisions: { ...state.decisions, notices: [] } };
  const watermark = markOf(silver, SILVER_MARKS.watermark);
  await to.table(`silver.${stream}`).commit(undefined, {
    operation: 'CREATE TABLE',
    layout: layoutOf(silver),
    properties: { ...silver.metadata.configuration, ...changeBetween(state, unnoticed, 'CREATE TABLE').properties },
    txns: toTxns(watermark === undefined ? {} : { [SILVER_MARKS.watermark]: watermark }),
  });
}

function asOneDelivery(all: readonly Records[], file: string): Records[] {
  return all.map((records, index) => {
    const before = sum(all.slice(0, index).map(({ count }) => count));
    return traced(records, { file, delivery: 1, firstRow: before + 1 });
  });
}
