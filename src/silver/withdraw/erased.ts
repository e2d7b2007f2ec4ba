/**
 * The batch with which silver follows an erasure from bronze. The erased rows leave silver and quarantine, and a
 * duplicate that remains takes the place of a row that goes. Columns, types and the watermark stay as they are.
 */
import { unique } from '../../core/collections.js';
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import type { Context } from '../../lake/context.js';
import { markOf } from '../../lake/marks.js';
import type { Batch, Staged } from '../../lake/stage.js';
import { BRONZE_MARKS, isWithdrawn } from '../../lake/stored/bronze.js';
import { erasedRuns, firstRemaining, inRuns } from '../../lake/stored/erased.js';
import { followedErasures, isProcessedUnder, SILVER_MARKS } from '../../lake/stored/silver.js';
import { idents } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { sharedTable } from '../../sql/shared-table.js';
import { withFiles } from '../counters.js';
import { withoutExamples } from '../infer/notices.js';
import { replacement, replaySilver } from '../rebuild.js';
import { changeBetween, type Decisions, type SilverState } from '../state.js';
import { QUARANTINE_LAYOUT } from '../write/quarantine.js';
import { absentRows } from './absent.js';
import { openScope, quarantineEntry, unlessRebuildNeeded } from './batch.js';
import { decideAgain, hidesByNeighbour, keyColumns, looksBack, sharingKeys } from './contest.js';
import { type HistorySince, openHistory, settledHistory } from './history.js';
import { rewrite } from './rewrite.js';
import { bronzeRows, extentOf, quarantinedRows, type Scope, silverRows, type Span } from './scope.js';
import { asFollowed } from './withdrawn.js';

const OPERATION = 'DELETE';

export function erasureBatch(context: Context, stream: string, bronze: Snapshot, base: Snapshot | undefined): Batch {
  return {
    input: { table: `bronze.${stream}`, version: bronze.version, erased: markOf(bronze, BRONZE_MARKS.erased) },
    stage: async (session) => {
      const part = base && inPart(context, session, stream, bronze, base);
      const staged = await unlessRebuildNeeded(context, stream, 'follow an erasure', part);
      if (staged) return staged;
      // Rows that wait are left to later batches, so that one which stops the stream cannot hold up the erasure.
      const through = markOf(base, SILVER_MARKS.seq) ?? 0;
      return replacement(
        stream,
        base,
        await replaySilver(context, stream, bronze, { through, signal: session.signal }),
      );
    },
  };
}

async function inPart(
  context: Context,
  session: Session,
  stream: string,
  bronze: Snapshot,
  base: Snapshot,
): Promise<Staged> {
  // An `undo` that silver has yet to follow gets a batch of its own afterwards.
  const before = await openScope(context, session, stream, asFollowed(bronze, base), base);
  const { tables, silver } = before;
  const runs = await sharedTable(
    session,
    `from ${await erasedRuns(session, tables.bronze, bronze)} where erasure > ${markOf(base, SILVER_MARKS.erasure) ?? 0}`,
  );
  const span = await extentOf(before, `(select unnest([first_seq, last_seq]) as _seq from ${runs})`);
  const without = (table: DeltaTable, layout: Layout, files: readonly AddFile[], rows: string): Promise<AddFile[]> =>
    rewrite(before, { table, layout, files, leaving: inRuns(rows, runs), entering: `(from ${rows} limit 0)` });

  const [kept, rejected] = [await silverRows(before, span), await quarantinedRows(before, span)];
  const quarantine = await without(tables.quarantine, QUARANTINE_LAYOUT, before.quarantine, rejected);
  const files = await without(tables.silver, silver.layout, silver.files, kept);
  const scope = { ...before, quarantine, silver: { ...silver, files } };
  const contested = await contest(scope, inRuns(kept, runs), runs);
  const state = await recounted(scope, withFiles(silver, contested.files));
  return {
    change: changeBetween(silver, { ...state, decisions: await decisionsAfter(scope) }, OPERATION),
    outbox: quarantineEntry(stream, before.quarantine, quarantine, OPERATION),
    metrics: {
      rows_in: 0,
      rows_out: contested.restored,
      erased: (state.marks.get(SILVER_MARKS.erased) ?? 0) - (silver.marks.get(SILVER_MARKS.erased) ?? 0),
      restored: contested.restored,
    },
  };
}

interface Contested {
  readonly files: readonly AddFile[];
  /** How many duplicates have entered silver. */
  readonly restored: number;
}

/** Decides the duplicates of the removed rows again. Under changed rules that is left to the rebuild that is due. */
async function contest(scope: Scope, removed: string, runs: string): Promise<Contested> {
  const { session, rules, silver, end } = scope;
  const unchanged = { files: silver.files, restored: 0 };
  const hasRivals = Boolean(silver.marks.get(SILVER_MARKS.duplicates)) || hidesByNeighbour(scope);
  const isSound = silver.rules === rules.fingerprint && silver.decisions.incoming.length > 0;
  if (!hasRivals || !isSound || rules.settings.dedup === false) return unchanged;
  const affected = [removed, ...(countsCopies(scope) ? [await laterInFiles(scope, runs)] : [])];
  const key = idents(unique(['_seq', ...keyColumns(scope)]));
  const moved = await sharedTable(session, affected.map((rows) => `select ${key} from ${rows}`).join(' union all '));
  const extent = await extentOf(scope, moved);
  if (extent.rows === 0) return unchanged;
  try {
    return await contestUnder(scope, await openHistory(scope, { from: end, to: end }), moved, extent);
  } catch {
    // The erased rows helped to decide the types, so the remaining ones cannot show how those came about.
    return contestUnder(scope, settledHistory(scope), moved, extent);
  }
}

/** Under `across_files`, erasing a file's first copy of a row makes its second the first, which may be a duplicate. */
function countsCopies({ rules }: Scope): boolean {
  return rules.settings.dedup === 'across_files';
}

/** Silver's rows that come after an erased row of their own file. */
async function laterInFiles(scope: Scope, runs: string): Promise<string> {
  const files = `(select delivery, min(first_seq) as _seq from ${runs} where delivery > 0 group by all)`;
  const rows = await silverRows(scope, { from: (await extentOf(scope, files)).from, to: scope.end });
  return `(from ${rows} own semi join ${files} cut on own._delivery = cut.delivery and own._seq > cut._seq)`;
}

async function contestUnder(scope: Scope, history: HistorySince, moved: string, extent: Span): Promise<Contested> {
  const { tables, silver, end } = scope;
  const from = looksBack(scope) ? 0 : extent.from;
  const absent = await absentRows(scope, history, from, (rows) =>
    Promise.resolve(`from ${sharingKeys(scope, rows, moved)}`),
  );
  // The watermark stays, and so do the rows that were quarantined as late.
  const outside = `(from ${absent} anti join ${await quarantinedRows(scope, { from, to: end })} using (_seq))`;
  const { entering, hidden } = await decideAgain(scope, history, {
    moved,
    outside,
    hides: countsCopies(scope) || undefined,
  });
  const files = await rewrite(scope, { table: tables.silver, ...silver, leaving: hidden, entering });
  return { files, restored: await scope.session.count(entering) };
}

/** No table lists what became of each erased row, so the counters are taken afresh from the rows that remain. */
async function recounted(scope: Scope, state: SilverState): Promise<SilverState> {
  const { session, rules, bronze, quarantine, end } = scope;
  const mark = (name: string): number => state.marks.get(name) ?? 0;
  const [isProcessed, gone] = [isProcessedUnder(state.marks), isWithdrawn(bronze)];
  const after = (from: number): Promise<string> =>
    bronzeRows(scope, { from, to: markOf(bronze, BRONZE_MARKS.seq) ?? end });
  const waiting = await scope.session.count(await after(mark(SILVER_MARKS.seq)), `not ${isProcessed}`);
  const withdrawn = gone === 'false' ? 0 : await scope.session.count(await after(0), `${isProcessed} and ${gone}`);
  const placed = countRows(state.files) + countRows(quarantine) + withdrawn;
  const marks = new Map([...state.marks, ...followedErasures(bronze)])
    .set(SILVER_MARKS.withdrawn, withdrawn)
    .set(SILVER_MARKS.quarantined, countRows(quarantine))
    .set(SILVER_MARKS.duplicates, countRows(bronze.files) - waiting - placed);
  if (rules.settings.snapshot === true) {
    // An export that silver had partly taken is whole if all the rest of it has been erased.
    const { newest } = await session.row<{ newest: number | null }>(
      `select max(_delivery)::double as newest from (select _delivery from ${await after(0)}
       where _delivery > ${mark(SILVER_MARKS.snapshot)} and not ${gone} group by all having bool_and(${isProcessed}))`,
    );
    if (newest !== null) marks.set(SILVER_MARKS.snapshot, newest);
  }
  return { ...state, marks };
}

/** Notices lose the values that they quote. An erased row that stood for a deciding file passes that to the next row. */
async function decisionsAfter({ session, tables, bronze, silver: { decisions }, end }: Scope): Promise<Decisions> {
  const notices = decisions.notices?.map(withoutExamples);
  if (!decisions.deciders?.length) return { ...decisions, notices };
  const next = await firstRemaining(session, await erasedRuns(session, tables.bronze, bronze), decisions.deciders);
  return { ...decisions, notices, deciders: unique(next.values()).filter((seq) => seq <= end) };
}
