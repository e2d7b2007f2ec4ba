/** Types that a writer's schema states, as in Avro. They hold before any value is seen, and widen as the schema does. */
import { schemaType, widerType } from '../../decode/stated-types.js';
import type { Column, Schema } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import { statementOn } from '../schema/stated.js';
import { type Decisions, withDecider } from '../state.js';
import type { Progress } from './batch.js';
import { learn } from './learn.js';
import { isUndecided } from './sample.js';
import type { Verdict } from './verdict.js';

/** The batch ends before any later delivery whose schema changes a type. */
export function adoptSchemas(
  deliveries: readonly Delivery[],
  { schemaOf, at }: { readonly schemaOf: (decisions: Decisions) => Schema; readonly at: string },
  { to, decisions: before }: Progress,
): Progress {
  const verdictsOn = (delivery: Delivery, { columns }: Schema): Map<string, Verdict> =>
    new Map(columns.flatMap((column) => verdictOn(delivery, column).map((one) => [column.name, one] as const)));
  const [first, ...others] = deliveries.filter(({ firstSeq }) => firstSeq <= to);
  if (!first) return { to, decisions: before };
  const occasion = { at, file: first.file, isFirst: before.learned.length === 0 };
  const decisions = withDecider(before, learn(before, verdictsOn(first, schemaOf(before)), occasion), first.firstSeq);
  const schema = schemaOf(decisions);
  const changing = others.find((delivery) => verdictsOn(delivery, schema).size > 0);
  return { to: changing ? changing.firstSeq - 1 : to, decisions };
}

/** None if nothing changes. A column becomes text only when a value needs it, which inference sees to. */
function verdictOn(delivery: Delivery, column: Column): Verdict[] {
  const { name, declared, learned } = column;
  const stated = schemaType(statementOn(delivery, column));
  if (!stated || declared) return [];
  const from = isUndecided(column) ? undefined : learned.type;
  const type = from ? widerType(from, stated) : stated;
  if (from && (type === from || type === 'string' || (type === 'double' && learned.long))) return [];
  const change = from
    ? ({ change: 'widened', message: `${name} widens from ${from} to ${type}` } as const)
    : ({ change: 'typed', message: `${name} is ${type}` } as const);
  const habit = type === 'double' || type.startsWith('decimal') ? '.' : undefined;
  return [{ learned: { name, type, habit }, change }];
}
