/** Notices a gold table whose merges copy far more rows than they change. */
import { sum } from '../core/collections.js';
import type { JsonObject } from '../core/json.js';
import { type Commit, commitInfoOf } from '../delta/actions.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';
import type { GoldNotice } from './model.js';

const COMMITS_READ = 10;
const MOST_COPIED_A_CHANGE = 50;
/** Copying fewer rows in a merge takes a few milliseconds, however few of them changed. */
const TRIFLING_ROWS = 20_000;

export async function rewriteNotices(table: DeltaTable, snapshot: Snapshot): Promise<GoldNotice[]> {
  if (countRows(snapshot.files) < TRIFLING_ROWS) return [];
  const commits = await table.commits(Math.max(-1, snapshot.version - COMMITS_READ), snapshot.version);
  const merges = (commits ?? []).flatMap((commit) => mergeIn(commit) ?? []);
  const copied = sum(merges.map((merge) => merge.copied));
  const changed = sum(merges.map((merge) => merge.changed));
  if (copied <= MOST_COPIED_A_CHANGE * changed || copied < TRIFLING_ROWS * merges.length) return [];
  const message =
    `Its latest merges rewrote ${copied.toLocaleString('en-US')} rows to change ${changed.toLocaleString('en-US')}. ` +
    'Set `deletion_vectors: true` to mark old rows instead; other engines then need Delta reader 3.';
  return [{ message, setting: 'deletion_vectors' }];
}

/** Only merges that replaced or deleted rows count, so that a first load or a large insert hides nothing. */
function mergeIn(commit: Commit): { copied: number; changed: number } | undefined {
  const { operation, lakefeed } = commitInfoOf(commit) ?? {};
  const fresh = (lakefeed?.batch as JsonObject | undefined)?.rows_out;
  const removed = commit.actions.flatMap(({ remove }) => remove ?? []);
  if (operation !== 'MERGE' || typeof fresh !== 'number' || removed.length === 0) return undefined;
  const copied = countRows(commit.actions.flatMap(({ add }) => add ?? [])) - fresh;
  // An update is one row that came and one that went.
  return { copied, changed: Math.max(fresh, countRows(removed) - copied) };
}
