/** Deletes the rows that meet a condition from every layer and every version. docs/privacy.md says what that covers. */
import { LakefeedError } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { isFencedSince } from '../../delta/fence.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { isUnfinished } from '../../lake/stored/bronze.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { refuseIfPending } from '../../maintenance/catalog/pending.js';
import { type Finished, finishErasure } from '../../maintenance/erasure/finish.js';
import { type Driver, notInConfig } from '../../maintenance/erasure/follow.js';
import { deleteLocalCopies } from '../../maintenance/erasure/local-copies.js';
import { keysOf, tablesOfStream } from '../../maintenance/erasure/reach.js';
import { removeRows } from '../../maintenance/erasure/remove.js';
import { viewOf } from '../../maintenance/erasure/typed-rows.js';
import { readActivity } from '../../runtime/activity.js';
import { openPipeline } from '../../runtime/pipeline.js';
import { parseCondition } from './condition.js';
import { forgetErrors } from './errors.js';
import { countRestored, findMatches } from './match.js';
import { driverOf } from './overtaken.js';
import type { EraseOptions, EraseResult } from './result.js';
import { filesOf, unreached } from './unreached.js';

/** Another purge deletes files from under this one's reads. It then starts again, up to this many times. */
const MOST_ATTEMPTS = 5;

const NOTHING: Finished = { purged: [], holdouts: [] };

/** Killed before its commit to bronze, nothing has changed; after it, `run` or any later `erase` finishes the rest. */
export async function erase(context: Context, target: string, options: EraseOptions): Promise<EraseResult> {
  const { lake, engine } = context;
  const startedAt = Date.now();
  await refuseIfPending(lake);
  const streams = await lake.streams();
  const stream = streams.find((name) => target === name || target === `silver.${name}`);
  if (stream === undefined) throw noSuchStream(target, streams);
  const condition = await engine.session((session) => parseCondition(session, options.where));
  const driver = driverOf(context, await openPipeline(context));
  const dryRun = options.dryRun ?? false;
  if (!dryRun) await lake.storage.checkWritable?.();

  const { view, matches, files } = await despitePurges(context, stream, () =>
    engine.session(async (session) => {
      const seen = await viewOf(context, stream);
      if (!seen) throw noSuchStream(target, []);
      const found = await findMatches(context, session, seen, condition);
      const paths = await filesOf(context, session, seen, found);
      if (!dryRun) await removeRows(context, session, stream, found.table);
      return { view: seen, matches: found, files: paths };
    }),
  );
  const { rows } = matches;
  const isDue = rows.total > 0 || isUnfinished(view.bronze);
  const { purged, holdouts } = !isDue
    ? NOTHING
    : await (dryRun ? foreseen(context, driver, stream) : finish(context, driver, stream, startedAt));
  const restored = (): Promise<number> =>
    engine.session((session) => countRestored(context, session, view, rows.silver));
  return {
    stream,
    dry_run: dryRun,
    rows,
    restored: dryRun ? null : await despitePurges(context, stream, restored),
    tables: purged,
    unfinished: holdouts.map(({ table, why }) => ({ table, why: context.config.redactRules(why) })),
    unreached: await unreached(context, stream, files, matches),
  };
}

async function finish(context: Context, driver: Driver, stream: string, startedAt: number): Promise<Finished> {
  const options = { tidy: (tables: readonly TableName[]) => tidy(context, tables, startedAt) };
  const attempt = (): Promise<Finished> =>
    despitePurges(context, stream, () => finishErasure(context, driver, stream, options));
  const first = await attempt();
  // Another process has done the purge, and cannot reach this machine's cache.
  if (first.purged.length === 0) await options.tidy([]);
  if (first.holdouts.length === 0 || !(await readActivity(context.config.checkpoints))?.running) return first;
  // A table may only have lost a race with the service.
  const { purged, holdouts } = await attempt();
  return { purged: [...first.purged, ...purged], holdouts };
}

function noSuchStream(name: string, streams: readonly string[]): LakefeedError {
  const fix = didYouMean(name, streams);
  return new LakefeedError('usage', { where: name, why: 'there is no such stream in bronze', fix });
}

async function despitePurges<T>({ lake }: Context, stream: string, work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const before = await lake.snapshot(`bronze.${stream}`);
    try {
      return await work();
    } catch (error) {
      if (attempt === MOST_ATTEMPTS || !isFencedSince(before, await lake.snapshot(`bronze.${stream}`))) throw error;
    }
  }
}

/** A running service may be using its scratch files, and clears them away itself. */
async function tidy(context: Context, purged: readonly TableName[], startedAt: number): Promise<void> {
  const { checkpoints } = context.config;
  const report = await readActivity(checkpoints);
  await deleteLocalCopies(context, report?.running ? 0 : startedAt);
  if (report && !report.running) await forgetErrors(checkpoints, report, purged);
}

async function foreseen({ lake }: Context, { gold }: Driver, stream: string): Promise<Finished> {
  const tables = await tablesOfStream(lake, stream, gold);
  const strays = tables.filter((table) => table.startsWith('gold.') && !gold.some((stage) => stage.table === table));
  const waits = (table: TableName): boolean =>
    strays.some((stray) => [stray, keysOf(stray)].includes(table) || stray === `gold.${ownerOfPiece(table)}`);
  return {
    purged: tables.filter((table) => !waits(table)),
    holdouts: strays.map((table) => ({ table, why: notInConfig(table) })),
  };
}
