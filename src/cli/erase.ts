import { groupBy } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { erase } from '../repair/erase/erase.js';
import type { ErasedRows, EraseResult, Unreached } from '../repair/erase/result.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { formatCount, plural, printable } from './output/text.js';
import { listOf } from './views/status.js';

export interface EraseFlags {
  readonly where: string;
  readonly yes?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const LISTED = 20;

const PLACES = {
  silver: 'in silver',
  duplicates: 'dropped as duplicates',
  quarantined: 'in quarantine',
  withdrawn: 'withdrawn',
  pending: 'waiting in bronze',
} as const;

export async function eraseRows(context: Context, stream: string, flags: EraseFlags): Promise<void> {
  const { where, yes, dryRun, json } = flags;
  if (!yes && !dryRun) {
    const fix = 'Add --dry-run to see what matches, and then --yes to erase it.';
    throw new LakefeedError('usage', { where: 'erase', why: 'it cannot be undone', fix });
  }
  const result = await erase(context, stream, { where, dryRun });
  if (result.unfinished.length > 0 && !dryRun) markFailed();
  if (json) printJson(result);
  else print(describe(result));
}

function describe({ stream, dry_run, rows, restored, tables, unfinished, unreached }: EraseResult): string {
  const [erased, deleted] = dry_run ? ['Would erase', 'Would delete'] : ['Erased', 'Deleted'];
  const outcome = [
    rows.total > 0
      ? `${erased} ${plural(rows.total, 'row')} of ${stream}: ${byPlace(rows)}.`
      : `No row of ${stream} matches.`,
    ...(restored
      ? [
          `${plural(restored, 'duplicate')} that did not match took the place of erased rows in silver. To erase those too, name their dedup key.`,
        ]
      : []),
    ...(tables.length > 0 ? [`${deleted} all earlier versions of ${tables.join(', ')}.`] : []),
  ];
  const sections = [
    outcome.join('\n'),
    listOf(
      'These tables may still hold the rows. `lakefeed run` finishes the erasure once they can follow',
      unfinished.map(({ table, why }) => (why.startsWith(`${table}: `) ? why : `${table}: ${why}`)),
    ),
    listOf('Out of reach, or not judged', [...groupBy(unreached, ({ message }) => message)].map(describeUnreached)),
  ];
  return sections.filter(Boolean).join('\n\n');
}

function byPlace(rows: ErasedRows): string {
  const places = Object.entries(PLACES).map(([place, words]) => [rows[place as keyof typeof PLACES], words] as const);
  return places.flatMap(([count, words]) => (count > 0 ? `${formatCount(count)} ${words}` : [])).join(', ');
}

function describeUnreached([message, entries]: [string, readonly Unreached[]]): string {
  const places = entries.slice(0, LISTED).map(({ where }) => printable(where));
  if (entries.length === 1) return `${places.join()}: ${message}`;
  const more = entries.length > LISTED ? [`and ${formatCount(entries.length - LISTED)} more; see --json`] : [];
  return [`For each of these: ${message}`, ...places, ...more].join('\n');
}
