/** For a key such as `ts::date` or `date_trunc('month', ts)`: the range of `ts` that can give certain keys. */
import type { Range } from '../../delta/prune.js';
import type { Field } from '../../delta/schema.js';
import type { Term } from '../query/graph.js';
import { bareName, type Node } from '../query/tree.js';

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

export interface Period {
  readonly field: Field;
  readonly days: number;
}

export function periodOf({ source, expression }: Term): Period | undefined {
  const period = truncation(expression);
  const field = period && source.fields.find(({ name }) => name.toLowerCase() === bareName(period.of));
  return field?.type === 'date' || field?.type === 'timestamp' ? { field, days: period?.days ?? 1 } : undefined;
}

function truncation(node: Node): { of: Node; days: number } | undefined {
  const isDate = node.class === 'CAST' && (node.cast_type as { id: string }).id === 'DATE';
  if (isDate && node.child) return truncation(node.child) ?? { of: node.child, days: 1 };
  const [part, of] = node.function_name === 'date_trunc' ? (node.children ?? []) : [];
  const days = DAYS[String(part?.value?.value).toLowerCase()];
  return of && days ? { of, days } : undefined;
}

export function rangeBehind({ field, days }: Period, { min, max, nulls }: Range): Range | undefined {
  const [first, last] = [min, max].map((bound = '') =>
    Date.parse(/^\d{4}-\d\d-\d\d(?= [\d:.]+\+00$|$)/.exec(bound)?.[0] ?? ''),
  );
  if (nulls || !first || !last) return undefined;
  const text = (ms: number): string =>
    new Date(ms).toISOString().slice(0, 10) + (field.type === 'date' ? '' : ' 00:00:00');
  const end = last + days * DAY_MS;
  return new Date(end).getUTCFullYear() > 9999 ? undefined : { field, min: text(first), max: text(end) };
}
