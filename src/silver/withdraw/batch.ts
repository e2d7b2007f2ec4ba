/** The batch with which silver follows `undo` or a replaced file. One commit takes rows out and adds those that wait. */
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { markOf, marksUnder } from '../../lake/marks.js';
import { appliedIn, owedBy } from '../../lake/outbox.js';
import type { Batch, OutboxEntry, Staged } from '../../lake/stage.js';
import { BRONZE_MARKS } from '../../lake/stored/bronze.js';
import {
  followedWithdrawals,
  highestProcessed,
  NO_WATERMARK,
  rowsProcessed,
  SILVER_MARKS,
} from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { announce, metricsBetween, tablesOf, toQuarantine } from '../commit.js';
import { isOfEarlierEdition } from '../infer/outdated.js';
import { type Draft, readRules, replacement, replaySilver } from '../rebuild.js';
import { changeBetween, EMPTY_STATE, type SilverState, stateOf } from '../state.js';
import { NeedsRebuild, type Scope } from './scope.js';
import { type Remainder, withdraw } from './withdraw.js';
import { asFollowed, findWithdrawn } from './withdrawn.js';

const OPERATION = 'UNDO';

export function withdrawalBatch(context: Context, stream: string, bronze: Snapshot, base: Snapshot | undefined): Batch {
  const withdrawals = markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0;
  return {
    input: { table: `bronze.${stream}`, version: bronze.version, withdrawals },
    stage: async (session) => {
      const part = base && inPart(context, session, stream, bronze, base);
      const staged = await unlessRebuildNeeded(context, stream, 'withdraw a file', part);
      if (staged) return staged;
      return inWhole(stream, base, await replaySilver(context, stream, bronze, { signal: session.signal }));
    },
  };
}

/** Undefined, with a line in the log, if silver cannot be mended in part. */
export async function unlessRebuildNeeded(
  { logger }: Context,
  stream: string,
  purpose: string,
  part: Promise<Staged> | undefined,
): Promise<Staged | undefined> {
  try {
    return await part;
  } catch (error) {
    if (!(error instanceof NeedsRebuild)) throw error;
    const message = `All of silver.${stream} is redone from bronze to ${purpose}, because ${error.message}.`;
    logger.info({ stage: `silver.${stream}` }, message);
    return undefined;
  }
}

/** The replay is kept after a race that is lost to anything but a withdrawal or an erasure, such as a compaction. */
function inWhole(stream: string, base: Snapshot | undefined, draft: Draft): Staged {
  const followed = (silver: Snapshot | undefined): string =>
    [SILVER_MARKS.withdrawals, SILVER_MARKS.erasure].map((name) => markOf(silver, name) ?? 0).join();
  return {
    ...replacement(stream, base, draft),
    rebase: (newer) => Promise.resolve(followed(newer) === followed(base) ? inWhole(stream, newer, draft) : undefined),
  };
}

export async function openScope(
  context: Context,
  session: Session,
  stream: string,
  bronze: Snapshot,
  base: Snapshot,
): Promise<Scope> {
  const silver = { ...stateOf(base), layout: layoutOf(base) };
  return {
    session,
    tables: tablesOf(context, stream),
    rules: await readRules(context, stream),
    at: new Date(context.clock()).toISOString(),
    bronze,
    earlier: asFollowed(bronze, base),
    silver,
    quarantine: await quarantineOf(context, stream, base),
    end: highestProcessed(silver.marks),
  };
}

async function inPart(
  context: Context,
  session: Session,
  stream: string,
  bronze: Snapshot,
  base: Snapshot,
): Promise<Staged> {
  const scope = await openScope(context, session, stream, bronze, base);
  const { silver, quarantine } = scope;
  assertSound(scope, base);
  const gone = await findWithdrawn(scope);
  const mark = (name: string): number => silver.marks.get(name) ?? 0;
  if (rowsProcessed(base) - mark(SILVER_MARKS.withdrawn) - mark(SILVER_MARKS.erased) === gone.rows) {
    const draft = allWithdrawn(scope, base);
    return inWhole(stream, base, await replaySilver(context, stream, bronze, { draft, signal: session.signal }));
  }
  if (silver.decisions.incoming.length === 0) throw new NeedsRebuild('the stream has no columns yet');

  const remainder = await withdraw(scope, gone);
  const { state, quarantined } = await withWaitingRows(context, scope, remainder);
  const { restored } = remainder;
  return {
    change: changeBetween(silver, state, OPERATION),
    outbox: quarantineEntry(stream, quarantine, [...remainder.quarantine, ...quarantined], OPERATION),
    metrics: { ...metricsBetween(remainder.state, state), withdrawn: gone.rows, restored },
    committed: () => announce(context.logger, stream, remainder.state, state),
  };
}

/**
 * Where a replay stands after rows that are all withdrawn, so that a file which is replaced daily does not have its old
 * versions read each time. Undefined with a watermark, for which it matters where batches end, and
 * after an erasure, when positions no longer count rows.
 */
function allWithdrawn({ rules, bronze, end }: Scope, base: Snapshot): Draft | undefined {
  if (rules.settings.watermark || markOf(bronze, BRONZE_MARKS.erased) || rowsProcessed(base) < end) return undefined;
  // The last row is left to the replay, so that it has a batch even if no row is waiting.
  const skipped = Math.max(0, end - 1);
  const marks = followedWithdrawals(bronze).set(SILVER_MARKS.seq, skipped).set(SILVER_MARKS.withdrawn, skipped);
  return { state: { ...EMPTY_STATE, marks, rules: rules.fingerprint }, quarantined: [] };
}

/** Quarantine's files as of this version of silver. Another worker may have moved both on since. */
async function quarantineOf({ lake }: Context, stream: string, base: Snapshot): Promise<readonly AddFile[]> {
  const table = lake.table(`quarantine.${stream}`);
  const owed = owedBy(base).get(`quarantine.${stream}`) ?? -1;
  let snapshot = await table.snapshot();
  while (snapshot && appliedIn(snapshot, `silver.${stream}`, base) > owed) {
    snapshot = snapshot.version > 0 ? await table.snapshotAt(snapshot.version - 1) : undefined;
  }
  return snapshot?.files ?? [];
}

/** Throws unless silver is what today's rules made of this bronze, and has recorded how. */
function assertSound({ rules, bronze, silver, quarantine, end }: Scope, base: Snapshot): void {
  const mark = (name: string): number => silver.marks.get(name) ?? 0;
  const arrived = markOf(bronze, BRONZE_MARKS.seq) ?? 0;
  const withdrawn = marksUnder(bronze, BRONZE_MARKS.withdrawn);
  const followed = [...marksUnder(base, SILVER_MARKS.withdrawnFiles)];
  const processed = rowsProcessed(base);
  if (silver.rules !== rules.fingerprint) throw new NeedsRebuild('the rules have changed since its rows were written');
  if (isOfEarlierEdition(silver.decisions)) throw new NeedsRebuild('an earlier release decided its types');
  if (!silver.decisions.deciders) throw new NeedsRebuild('the table has no record of which files decided its types');
  if (
    end > arrived ||
    countRows(bronze.files) + mark(SILVER_MARKS.erased) !== arrived ||
    followed.some(([path, delivery]) => delivery > (withdrawn.get(path) ?? 0)) ||
    countRows(quarantine) !== mark(SILVER_MARKS.quarantined) ||
    processed < mark(SILVER_MARKS.seq) ||
    processed - mark(SILVER_MARKS.erased) > end
  ) {
    throw new NeedsRebuild("the stream's tables do not add up");
  }
}

/** So that no reader sees a replaced file's old rows gone before its new ones have come. */
async function withWaitingRows(context: Context, scope: Scope, { state, lateness }: Remainder): Promise<Draft> {
  const { session, rules, bronze } = scope;
  const goOn = (draft: Draft, through?: number): Promise<Draft> =>
    replaySilver(context, rules.stream, bronze, { draft, through, signal: session.signal });
  if (!lateness) return goOn({ state, quarantined: [] });
  const under = (base: SilverState, watermark = NO_WATERMARK): SilverState => ({
    ...base,
    marks: new Map(base.marks).set(SILVER_MARKS.watermark, watermark),
  });
  // A rebuild would take the first of them in one batch with earlier rows, and so under an earlier watermark.
  const closed = await goOn({ state: under(state, lateness.open.watermark), quarantined: [] }, lateness.open.to);
  const reached = closed.state.marks.get(SILVER_MARKS.watermark) ?? NO_WATERMARK;
  return goOn({ ...closed, state: under(closed.state, Math.max(reached, lateness.watermark ?? NO_WATERMARK)) });
}

export function quarantineEntry(
  stream: string,
  before: readonly AddFile[],
  after: readonly AddFile[],
  operation: string,
): OutboxEntry | undefined {
  const [had, has] = [new Set(before), new Set(after)];
  const [add, remove] = [after.filter((file) => !had.has(file)), before.filter((file) => !has.has(file))];
  if (remove.length === 0) return add.length > 0 ? toQuarantine(stream, add, operation) : undefined;
  const entry = toQuarantine(stream, add, operation);
  return { ...entry, change: { ...entry.change, remove }, kept: before.filter((file) => has.has(file)) };
}
