import { sum } from '../../core/collections.js';
import type { Origin } from '../../insight/trace/origins.js';
import { type Trace, traceRows } from '../../insight/trace/trace.js';
import type { Context } from '../../lake/context.js';
import { print, printJson } from '../output/print.js';
import { formatTable } from '../output/table.js';
import { formatCount, plural } from '../output/text.js';

export interface TraceFlags {
  readonly json?: boolean;
}

const RANGES_SHOWN = 8;
const UNITS = { row: 'row', offset: 'offset', seq: '_seq' };

export async function trace(
  context: Context,
  table: string,
  words: readonly string[],
  { json }: TraceFlags,
): Promise<void> {
  const found = await traceRows(context, table, words);
  if (json) printJson(found);
  else print(await formatTrace(found));
}

async function formatTrace({ table, rows, through, origins, exact, caveats }: Trace): Promise<string> {
  const records = plural(sum(origins.map(({ count }) => count)), 'record');
  const via = through.length > 0 ? `, through ${through.join(', ')}` : '';
  const body = origins.map((origin) => [
    origin.table,
    sourceOf(origin),
    origin.count,
    placesOf(origin),
    origin.ingested_at,
  ]);
  return [
    `${plural(rows, 'row')} of ${table}, from ${records}${via}`,
    ...(origins.length > 0 ? [await formatTable(['table', 'source', 'records', 'where', 'ingested'], body)] : []),
    ...(exact ? [] : [['This trace is not exact:', ...caveats.map((caveat) => `  ${caveat}`)].join('\n')]),
  ].join('\n\n');
}

function sourceOf({ table, file, topic, partition }: Origin): string {
  return file ?? (topic === null ? table.replace(/^\w+/, 'bronze') : `topic ${topic}, partition ${partition}`);
}

function placesOf({ unit, count, ranges }: Origin): string {
  const shown = ranges.slice(0, RANGES_SHOWN);
  const more = count - sum(shown.map(([first, last]) => last - first + 1));
  const runs = shown.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(', ');
  const label = UNITS[unit] + (count > 1 && unit !== 'seq' ? 's' : '');
  return `${label} ${runs}${more > 0 ? ` and ${formatCount(more)} more` : ''}`;
}
