/** Makes of silver and quarantine what a rebuild would, by changing only the rows that a withdrawal affects. */
import { unique } from '../../core/collections.js';
import { mergeNotices, type Notice } from '../../core/notices.js';
import type { AddFile } from '../../delta/actions.js';
import { countRows } from '../../delta/snapshot.js';
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { followedWithdrawals, NO_WATERMARK, SILVER_MARKS } from '../../lake/stored/silver.js';
import { idents, literal } from '../../sql/quote.js';
import { sharedTable } from '../../sql/shared-table.js';
import { droppedInsideFile, KEYS } from '../notices/batch.js';
import type { Decisions, SilverState } from '../state.js';
import { LATE } from '../transform/constraints.js';
import { QUARANTINE_LAYOUT } from '../write/quarantine.js';
import { absentRows } from './absent.js';
import { decideAgain, dedupInputOf, keyColumns, looksBack, sharingKeys } from './contest.js';
import { type History, type HistorySince, openHistory } from './history.js';
import { judgeLateness, type Lateness } from './lateness.js';
import { newestDelivery, warningsGained } from './marks.js';
import { noticesAfter } from './notices.js';
import { rewrite } from './rewrite.js';
import { extentOf, quarantinedRows, type Scope, silverRows } from './scope.js';
import type { Withdrawn } from './withdrawn.js';

/** Silver and quarantine after a withdrawal, as files that no commit refers to yet. */
export interface Remainder {
  readonly state: SilverState;
  readonly quarantine: readonly AddFile[];
  /** How many rows have entered silver. */
  readonly restored: number;
  readonly lateness?: Lateness;
}

export async function withdraw(scope: Scope, gone: Withdrawn): Promise<Remainder> {
  const { session, tables, rules, bronze, silver } = scope;
  const history = await openHistory(scope, gone);
  const key = idents(unique(['_seq', ...keyColumns(scope)]));
  const removed = `(from ${await silverRows(scope, gone)} where ${isWithdrawn(bronze)})`;
  const removedKeys = await sharedTable(session, `select ${key} from ${removed}`);
  const orphans = (silver.decisions.notices ?? []).filter(({ file }) => file && gone.paths.includes(file));

  const { absent, repeats } = await gatherAbsent(scope, history, gone, removedKeys, orphans);
  const lateness = rules.settings.watermark && (await judgeLateness(scope, (await history(0)).after, absent));
  const { quarantine, released } = await redoQuarantine(scope, gone, absent, lateness);
  const { entering, hidden } = await decideAgain(scope, history, {
    moved: `(from ${removedKeys} union all select ${key} from ${released})`,
    outside: lateness ? `(from ${absent} anti join ${lateness.rejected} using (_seq))` : absent,
  });
  const leaving = `(select _seq, _rescued from ${removed} union all
    select _seq, _rescued from ${await silverRows(scope, await extentOf(scope, hidden))} semi join ${hidden} using (_seq))`;
  const files = await rewrite(scope, { table: tables.silver, ...silver, leaving, entering });

  const rescued = (rows: string): Promise<number> => scope.session.count(rows, '_rescued is not null');
  const kept = countRows(files) - countRows(silver.files);
  const rejected = countRows(quarantine) - countRows(scope.quarantine);
  const gains = new Map([
    [SILVER_MARKS.withdrawn, gone.rows],
    [SILVER_MARKS.quarantined, rejected],
    [SILVER_MARKS.duplicates, -(kept + rejected + gone.rows)],
    [SILVER_MARKS.rescued, (await rescued(entering)) - (await rescued(leaving))],
    ...(await warningsGained(scope, history, gone, released)),
  ]);
  const marks = new Map([...silver.marks, ...followedWithdrawals(bronze)]);
  for (const [name, gain] of gains) marks.set(name, (marks.get(name) ?? 0) + gain);
  marks.set(SILVER_MARKS.snapshot, await newestDelivery(scope));
  if (lateness)
    marks.set(SILVER_MARKS.late, lateness.count).set(SILVER_MARKS.watermark, lateness.watermark ?? NO_WATERMARK);

  const { after } = await history(gone.from);
  const notices = mergeNotices(await noticesAfter(scope, after, gone.from, orphans), repeats);
  const decisions = { ...decisionsAfter(silver.decisions, after, gone), notices };
  const restored = await scope.session.count(entering);
  return { state: { ...silver, files, marks, decisions }, quarantine, restored, lateness };
}

/** The duplicates and late rows that may matter, and the notice of a file's own repeats if that has lost its file. */
async function gatherAbsent(
  scope: Scope,
  history: HistorySince,
  gone: Withdrawn,
  removedKeys: string,
  orphans: readonly Notice[],
): Promise<{ absent: string; repeats: readonly Notice[] }> {
  const { watermark, dedup, snapshot } = scope.rules.settings;
  const seeksRepeat = orphans.some(({ key }) => key === KEYS.repeat) && !scope.rules.isDedupChosen;
  const hidAny = dedup !== false && snapshot !== true && (await scope.session.count(removedKeys)) > 0;
  const since = hidAny && looksBack(scope) ? 0 : hidAny || seeksRepeat ? gone.from : scope.end;
  let repeats: readonly Notice[] = [];
  // Duplicates move the watermark and count as late, so with one they all matter.
  const absent = await absentRows(scope, history, watermark ? 0 : since, async (rows, piece) => {
    if (seeksRepeat && repeats.length === 0) repeats = await droppedInsideFile(dedupInputOf(piece.scope, rows));
    return `from ${watermark ? rows : sharingKeys(scope, rows, removedKeys)}`;
  });
  return { absent, repeats };
}

/** Quarantine's files, and those of the `absent` rows that it has let go. A row that stays late gets its new message. */
async function redoQuarantine(
  scope: Scope,
  gone: Withdrawn,
  absent: string,
  lateness: Lateness | undefined,
): Promise<{ quarantine: AddFile[]; released: string }> {
  const { tables, bronze, end } = scope;
  const rows = await quarantinedRows(scope, lateness ? { from: 0, to: end } : gone);
  const late = lateness?.rejected ?? '(select 0::bigint as _seq, null::varchar as __message limit 0)';
  const outdated = `(from ${rows} left join ${late} using (_seq)
    where ${isWithdrawn(bronze)} or (_reason = ${literal(LATE)} and _message is distinct from __message))`;
  const quarantine = await rewrite(scope, {
    table: tables.quarantine,
    layout: QUARANTINE_LAYOUT,
    files: scope.quarantine,
    leaving: outdated,
    entering: `(select * replace (__message as _message) from ${outdated} where __message is not null)`,
  });
  return { quarantine, released: `(from ${absent} semi join (from ${outdated} where __message is null) using (_seq))` };
}

/** A change to a column that a withdrawn file brought passes to the file that brings it now, if any. */
function decisionsAfter(stored: Decisions, { passages, last }: History, { paths }: Withdrawn): Decisions {
  if (passages.length === 0) return stored;
  const changes = stored.changes.flatMap((change) =>
    change.file && paths.includes(change.file)
      ? last.changes.filter(({ message }) => message === change.message).map(({ file }) => ({ ...change, file }))
      : [change],
  );
  return { ...stored, learned: last.learned, deciders: last.deciders, changes };
}
