/** The batch with which silver follows `undo` or a replaced file. One commit takes rows out and adds those that wait. */
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { markOf, marksUnder } from '../../lake/marks.js';
import { appliedIn, owedBy } from '../../lake/outbox.js';
import type { Batch, OutboxEntry, Staged } from '../../lake/stage.js';
import { BRONZE_MARKS } from '../../lake/stored/bronze.js';
import { highestProcessed, NO_WATERMARK, rowsProcessed, SILVER_MARKS } from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { announce, metricsBetween, tablesOf, toQuarantine } from '../commit.js';
import { type Draft, readRules, replacement, replaySilver } from '../rebuild.js';
import { changeBetween, type SilverState, stateOf } from '../state.js';
import { NeedsRebuild, type Scope } from './scope.js';
import { type Remainder, withdraw } from './withdraw.js';
import { asFollowed, findWithdrawn } from './withdrawn.js';

const OPERATION = 'UNDO';

export function withdrawalBatch(context: Context, stream: string, bronze: Snapshot, base: Snapshot | undefined): Batch {
  const withdrawals = markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0;
  return {
    input: { table: `bronze.${stream}`, version: bronze.version, withdrawals },
    stage: async (session) => {
      try {
        const staged = base && (await inPart(context, session, stream, bronze, base));
        if (staged) return staged;
      } catch (error) {
        if (!(error instanceof NeedsRebuild)) throw error;
        const message = `All of silver.${stream} is redone from bronze to withdraw a file, because ${error.message}.`;
        context.logger.info({ stage: `silver.${stream}` }, message);
      }
      return inWhole(stream, base, await replaySilver(context, stream, bronze, { signal: session.signal }));
    },
  };
}

/** The replay is kept after a race that is lost to anything but another withdrawal, such as a compaction. */
function inWhole(stream: string, base: Snapshot | undefined, draft: Draft): Staged {
  const followed = (silver: Snapshot | undefined): number => markOf(silver, SILVER_MARKS.withdrawals) ?? 0;
  return {
    ...replacement(stream, base, draft),
    rebase: (newer) => Promise.resolve(followed(newer) === followed(base) ? inWhole(stream, newer, draft) : undefined),
  };
}

/** Undefined if no row would be left to spare. */
async function inPart(
  context: Context,
  session: Session,
  stream: string,
  bronze: Snapshot,
  base: Snapshot,
): Promise<Staged | undefined> {
  const tables = tablesOf(context, stream);
  const silver = { ...stateOf(base), layout: layoutOf(base) };
  const quarantine = await quarantineOf(context, stream, base);
  const scope: Scope = {
    session,
    tables,
    rules: await readRules(context, stream),
    at: new Date(context.clock()).toISOString(),
    bronze,
    earlier: asFollowed(bronze, base),
    silver,
    quarantine,
    end: highestProcessed(silver.marks),
  };
  assertSound(scope, base);
  const gone = await findWithdrawn(scope);
  if (rowsProcessed(base) - (markOf(base, SILVER_MARKS.withdrawn) ?? 0) === gone.rows) return undefined;

  const remainder = await withdraw(scope, gone);
  const { state, quarantined } = await withWaitingRows(context, scope, remainder);
  const { restored } = remainder;
  return {
    change: changeBetween(silver, state, OPERATION),
    outbox: quarantineEntry(stream, quarantine, [...remainder.quarantine, ...quarantined]),
    metrics: { ...metricsBetween(remainder.state, state), withdrawn: gone.rows, restored },
    committed: () => announce(context.logger, stream, remainder.state, state),
  };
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
  if (silver.decisions.incoming.length === 0) throw new NeedsRebuild('the stream has no columns yet');
  if (!silver.decisions.deciders) throw new NeedsRebuild('the table has no record of which files decided its types');
  if (
    end > arrived ||
    countRows(bronze.files) !== arrived ||
    followed.some(([path, delivery]) => delivery > (withdrawn.get(path) ?? 0)) ||
    countRows(quarantine) !== mark(SILVER_MARKS.quarantined) ||
    processed < mark(SILVER_MARKS.seq) ||
    processed > end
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

function quarantineEntry(
  stream: string,
  before: readonly AddFile[],
  after: readonly AddFile[],
): OutboxEntry | undefined {
  const [had, has] = [new Set(before), new Set(after)];
  const [add, remove] = [after.filter((file) => !had.has(file)), before.filter((file) => !has.has(file))];
  if (remove.length === 0) return add.length > 0 ? toQuarantine(stream, add, OPERATION) : undefined;
  const entry = toQuarantine(stream, add, OPERATION);
  return { ...entry, change: { ...entry.change, remove }, kept: before.filter((file) => has.has(file)) };
}
