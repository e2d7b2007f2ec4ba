/** Turns min/max ranges of gold's key columns into ranges of input columns, so that input files can be skipped. */
import type { Range } from '../../delta/prune.js';
import { sameType } from '../../delta/schema.js';
import type { Model } from '../plan/bind.js';
import { originOf } from '../query/origin.js';
import { itemName, type Node } from '../query/tree.js';
import type { Join, SourceRange } from './joins.js';

/** A date or time lies less than this many days after the start of its period. */
const DAYS: Readonly<Record<string, number>> = {
  second: 1,
  minute: 1,
  hour: 1,
  day: 1,
  week: 7,
  month: 31,
  quarter: 92,
  year: 366,
};
const DAY_MS = 86_400_000;

export function sourceRanges(model: Model, joins: readonly Join[], ranges: readonly Range[]): SourceRange[] {
  const isSafe = ({ source, nulls }: SourceRange): boolean =>
    // Skipping rows of a left-joined table leaves other rows unmatched, which would make false NULL keys.
    !nulls || joins.some((join) => join.source === source && join.kind === 'inner');
  return ranges.flatMap((range) => ofCopy(model, range) ?? ofPeriod(model, range) ?? []).filter(isSafe);
}

function ofCopy({ query, emptyAsNull }: Model, range: Range): SourceRange | undefined {
  const { name, type } = range.field;
  const origin = originOf(query, name);
  return origin && sameType(origin.field.type, type) && !emptyAsNull.includes(name)
    ? { ...range, ...origin }
    : undefined;
}

/** For a key such as `ts::date` or `date_trunc('month', ts)`: the range of `ts` that can give those keys. */
function ofPeriod({ query, selected }: Model, { field, min, max, nulls }: Range): SourceRange | undefined {
  const items = query.tree.select_list ?? [];
  const hasStar =
    items.length - query.arrival.columns.length !== selected.length || items.some((item) => item.class === 'STAR');
  const item = hasStar ? items.find((other) => itemName(other) === field.name) : items[selected.indexOf(field)];
  const period = item && periodOf(item);
  const origin = period && query.names.resolve(period.of);
  if (!origin || nulls || (origin.field.type !== 'date' && origin.field.type !== 'timestamp')) return undefined;

  const [first, last] = [min, max].map((bound = '') =>
    Date.parse(/^\d{4}-\d\d-\d\d(?= [\d:.]+\+00$|$)/.exec(bound)?.[0] ?? ''),
  );
  if (!first || !last) return undefined;
  const text = (ms: number): string =>
    new Date(ms).toISOString().slice(0, 10) + (origin.field.type === 'date' ? '' : ' 00:00:00');
  const end = last + period.days * DAY_MS;
  return new Date(end).getUTCFullYear() > 9999 ? undefined : { ...origin, min: text(first), max: text(end) };
}

function periodOf(node: Node): { of: Node; days: number } | undefined {
  const isDate = node.class === 'CAST' && (node.cast_type as { id: string }).id === 'DATE';
  if (isDate) return periodOf(node.child as Node) ?? { of: node.child as Node, days: 1 };
  const [part, of] = node.function_name === 'date_trunc' ? (node.children ?? []) : [];
  const days = DAYS[String(part?.value?.value).toLowerCase()];
  return of && days ? { of, days } : undefined;
}
