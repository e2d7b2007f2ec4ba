/** What a written batch shows about the stream's `dedup` and `snapshot`. A notice that is known is not looked for again. */
import type { Notice } from '../../core/notices.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { emptyExport } from '../counters.js';
import { boundOf } from '../range.js';
import type { SilverState } from '../state.js';
import { firstRepeatInFile } from '../write/dedup.js';
import type { DedupInput } from '../write/dedup-sides.js';
import { dedupInput, type Keeping } from '../write/rows.js';
import { hasPartNumber, isOlder, isPartOf } from './export-clues.js';
import { summariseExports } from './export-summary.js';

export const KEYS = {
  repeat: 'dedup:inside_file',
  parts: 'snapshot:parts',
  older: 'snapshot:older',
  empty: 'snapshot:empty',
} as const;

export async function noticesOf(keeping: Keeping, before: SilverState, after: SilverState): Promise<Notice[]> {
  const { settings, isDedupChosen } = keeping.rules;
  const lacks = (key: string): boolean => !after.decisions.notices?.some((notice) => notice.key === key);
  const rose = (mark: string): boolean => (after.marks.get(mark) ?? 0) > (before.marks.get(mark) ?? 0);
  const notices: Notice[] = [];
  if (!isDedupChosen && rose(SILVER_MARKS.duplicates) && lacks(KEYS.repeat)) {
    notices.push(...(await droppedInsideFile(dedupInput(keeping, withSameDeliveries(keeping, before)))));
  }
  if (!rose(SILVER_MARKS.snapshot)) return notices;
  if (settings.snapshot === true && (lacks(KEYS.parts) || lacks(KEYS.older))) {
    notices.push(...(await doubtfulExports(keeping, before, after)));
  }
  if (typeof settings.snapshot === 'object') notices.push(...ignoredEmptyFile(keeping, settings.snapshot.by, after));
  return notices;
}

/** Silver with only the files that may hold earlier rows of the batch's deliveries: usually none, so nothing is looked up. */
function withSameDeliveries({ range }: Keeping, silver: SilverState): SilverState {
  const first = range.files.reduce((least, file) => Math.min(least, boundOf(file, '_delivery', 'min')), Infinity);
  return { ...silver, files: silver.files.filter((file) => boundOf(file, '_delivery', 'max') >= first) };
}

export async function droppedInsideFile(input: DedupInput): Promise<Notice[]> {
  const found = await firstRepeatInFile(input);
  if (!found) return [];
  const message =
    `Row ${found.row} equals an earlier row of the same file, and such rows are dropped as duplicates. ` +
    'If they all count, as two equal payments do, set `dedup: across_files` and rebuild the stream. ' +
    'If not, set `dedup: row`.';
  return [{ key: KEYS.repeat, message, setting: 'dedup', file: found.file }];
}

async function doubtfulExports(keeping: Keeping, before: SilverState, after: SilverState): Promise<Notice[]> {
  const exports = await summariseExports(keeping, before, after);
  const setting = 'snapshot.by';
  const fix =
    'set `snapshot: { by: <column> }` to a column that dates the export, which `derive` can take from `_file`.';
  const found = exports.flatMap((next, index): Notice[] => {
    const previous = exports[index - 1];
    if (!previous) return [];
    const { file } = next;
    if (isPartOf(previous, next)) {
      const message = `This file and ${previous.file} seem to be parts of one export, but each file replaces the one before it in gold. To join the parts, ${fix}`;
      return [{ key: KEYS.parts, message, setting, file }];
    }
    if (!isOlder(previous, next)) return [];
    const message = `This export seems older than ${previous.file}, but it came later and so replaces that one in gold. To keep the newer, ${fix}`;
    return [{ key: KEYS.older, message, setting, file }];
  });
  // Spark writes a file with only a header for a part that has no rows.
  const last = exports.at(-1);
  if (!last || !hasPartNumber(last.file) || !endsEmpty(keeping, after)) return found;
  const message = `A file with no rows came after ${last.file} and empties gold. If they are parts of one export, ${fix}`;
  return [...found, { key: KEYS.parts, message, setting }];
}

/** Whether the newest file has a header and no rows. */
function endsEmpty({ range, reading }: Keeping, { marks }: SilverState): boolean {
  return emptyExport(range.bronze, reading.to) === marks.get(SILVER_MARKS.snapshot);
}

function ignoredEmptyFile(keeping: Keeping, by: string, after: SilverState): Notice[] {
  if (!endsEmpty(keeping, after)) return [];
  const message =
    `A file with no rows has no ${by}, so it belongs to no export and gold keeps the newest that has rows. ` +
    'Under `snapshot: true` such a file is an empty export.';
  return [{ key: KEYS.empty, message }];
}
