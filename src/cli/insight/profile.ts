import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { formatFigure, formatShare } from '../../insight/profile/format.js';
import { profilePage } from '../../insight/profile/page.js';
import { profileTable } from '../../insight/profile/profile.js';
import type { Bin, ColumnProfile, Correlations, TableProfile } from '../../insight/profile/types.js';
import type { Context } from '../../lake/context.js';
import { print, printJson } from '../output/print.js';
import { type Cell, formatTable } from '../output/table.js';
import { formatCount, plural } from '../output/text.js';

export interface ProfileFlags {
  readonly json?: boolean;
  readonly html?: string;
}

const BARS = '▁▂▃▄▅▆▇█';
const WIDEST_VALUE = 24;
const STRONGEST_SHOWN = 5;

export async function profile(context: Context, table: string, { json, html }: ProfileFlags): Promise<void> {
  const found = await profileTable(context, table);
  if (json) return printJson(found);
  if (html === undefined) return print(await formatProfile(found));
  await mkdir(dirname(html), { recursive: true });
  await writeFile(html, profilePage(found));
  print(`Wrote the profile of ${found.table} to ${html}`);
}

async function formatProfile({ table, version, rows, columns, correlations }: TableProfile): Promise<string> {
  const sections: [string[], Cell[][]][] = [
    [
      ['column', 'type', 'nulls', 'distinct', 'min', 'max', 'commonest'],
      columns.map((column) => overview(column, rows)),
    ],
    [['column', 'mean', 'deviation', '5%', '25%', 'median', '75%', '95%', 'histogram'], columns.flatMap(distribution)],
    [['column', 'correlates with', 'r'], strongest(correlations)],
  ];
  const tables = sections.filter(([, body]) => body.length > 0).map(([header, body]) => formatTable(header, body));
  const title = `${table}: ${plural(rows, 'row')}, ${plural(columns.length, 'column')}, version ${version}`;
  const unusable = columns
    .filter(({ non_finite }) => non_finite > 0)
    .map(({ name, non_finite }) => `${name}: ${formatCount(non_finite)} NaN or infinite, left out of the figures`);
  return [title, ...(await Promise.all(tables)), ...unusable].join('\n\n');
}

function overview({ name, type, nulls, distinct, min, max, top: [first] }: ColumnProfile, rows: number): Cell[] {
  const commonest = first && first.count > 1 ? `${shorten(first.value)} (${formatShare(first.count, rows)})` : '';
  return [name, shorten(type), nulls, distinct, shorten(min ?? ''), shorten(max ?? ''), commonest];
}

function distribution({ name, mean, deviation, quantiles, histogram }: ColumnProfile): Cell[][] {
  if (histogram.length === 0) return [];
  const figures = [mean, deviation, quantiles?.p05, quantiles?.p25, quantiles?.p50, quantiles?.p75, quantiles?.p95];
  return [[name, ...figures.map(formatFigure), sparkline(histogram)]];
}

function sparkline(bins: readonly Bin[]): string {
  const tallest = Math.max(...bins.map(({ count }) => count));
  return bins.map(({ count }) => BARS[Math.ceil((count / tallest) * BARS.length) - 1] ?? ' ').join('');
}

function strongest({ columns, values }: Correlations): Cell[][] {
  return columns
    .flatMap((first, i) => columns.slice(i + 1).map((second, j) => ({ first, second, r: values[i]?.[i + 1 + j] ?? 0 })))
    .filter(({ r }) => Math.abs(r) >= 0.01)
    .sort((a, b) => Math.abs(b.r) - Math.abs(a.r))
    .slice(0, STRONGEST_SHOWN)
    .map(({ first, second, r }) => [first, second, r.toFixed(2)]);
}

function shorten(text: string): string {
  const characters = [...text];
  return characters.length > WIDEST_VALUE ? `${characters.slice(0, WIDEST_VALUE - 1).join('')}…` : text;
}
