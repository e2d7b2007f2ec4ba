import { type DataType, decimalParts } from '../../delta/schema.js';
import { list, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Bin } from './types.js';

const MOST_BINS = 30;
const DAY_MS = 86_400_000;
const CLOCK_STEPS_MS = [1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 43_200].map((seconds) => seconds * 1000);
const WHOLE_TYPES: readonly DataType[] = ['byte', 'short', 'integer', 'long'];

/** Bins of equal width with round edges, from a table of positions `x` and their counts `n`. */
export async function histogram(
  session: Session,
  counts: string,
  type: DataType,
  { low, high }: { readonly low: number; readonly high: number },
  mostBins = MOST_BINS,
): Promise<Bin[]> {
  const edges = edgesFor(low, high, stepFor(type, high / mostBins - low / mostBins), mostBins);
  // Values are compared with the very edges that are reported, so rounding cannot put one in the wrong bin.
  const inner = `${list(edges.slice(1, -1).map((edge) => literal(String(edge))))}::double[]`;
  const found = await session.rows<{ bin: number; count: number }>(
    `select len(list_filter(${inner}, lambda edge: edge <= x))::integer as bin, sum(n)::double as count
     from ${counts} where x is not null group by 1`,
  );
  const byBin = new Map(found.map(({ bin, count }) => [bin, count]));
  const labels = edges.map((edge) => labelOf(edge, type));
  return labels.slice(1).map((to, bin) => ({ from: labels[bin] ?? to, to, count: byBin.get(bin) ?? 0 }));
}

function stepFor(type: DataType, least: number): number {
  if (type === 'date' || type === 'timestamp') {
    const clockStep = type === 'timestamp' ? CLOCK_STEPS_MS.find((step) => step >= least) : undefined;
    return clockStep ?? Math.max(1, Math.ceil(least / DAY_MS)) * DAY_MS;
  }
  const power = 10 ** Math.floor(Math.log10(least));
  const round = [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least) || 1;
  return WHOLE_TYPES.includes(type) || decimalParts(type)?.scale === 0 ? Math.max(1, round) : round;
}

/** Ascending; the first is at most `low` and the last is above `high`, where a double can tell them apart. */
function edgesFor(low: number, high: number, step: number, mostBins: number): number[] {
  const first = Math.floor(low / step) - 1;
  const candidates = Array.from({ length: mostBins + 5 }, (_, index) =>
    Number(((first + index) * step).toPrecision(15)),
  );
  const finite = candidates.filter(Number.isFinite);
  const inside = new Set(finite.filter((edge) => edge > low && edge <= high));
  return [finite.findLast((edge) => edge <= low) ?? low, ...inside, finite.find((edge) => edge > high) ?? high];
}

function labelOf(edge: number, type: DataType): number | string {
  if (type !== 'date' && type !== 'timestamp') return edge;
  const iso = new Date(Math.max(-8.64e15, Math.min(8.64e15, edge))).toISOString();
  return type === 'date' ? iso.slice(0, iso.indexOf('T')) : iso.replace('.000Z', 'Z');
}
