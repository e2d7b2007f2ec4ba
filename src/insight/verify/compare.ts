import type { Field } from '../../delta/schema.js';
import { allOf, anyOf, ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { counted } from './finding.js';

const LONGEST_EXAMPLE = 300;

/** Sums in another order differ in their last digits. */
const RELATIVE_ERROR = { double: 1e-9, float: 1e-5 };

export interface Comparison {
  readonly expected: string;
  readonly actual: string;
  readonly fields: readonly Pick<Field, 'name' | 'type'>[];
  /** Whether floating-point columns need only agree to within rounding. */
  readonly approximate?: boolean;
  /** The `n` of each `round(sum(x), n)` in the query. Floating-point noise can move such a value by one last digit. */
  readonly roundedTo?: readonly number[];
}

/** How two relations differ as bags of rows, with an example of each kind of difference. Empty if they do not. */
export async function differences(session: Session, comparison: Comparison): Promise<string[]> {
  const columns = comparison.fields.map(({ name }) => ident(name)).join(', ');
  // Comparing a count and a checksum first handles the usual case, no difference, without holding rows in memory.
  const digest = (relation: string): string => `(select (count(*), sum(hash(hash(${columns})))) from ${relation})`;
  const { same } = await session.row<{ same: boolean }>(
    `select ${digest(comparison.expected)} is not distinct from ${digest(comparison.actual)} as same`,
  );
  if (same) return [];

  const expected = await session.materialize('expected', `select ${columns} from ${comparison.expected}`);
  const actual = `select ${columns} from ${comparison.actual}`;
  const missing = await session.materialize('missing', `from ${expected.name} except all ${actual}`);
  const surplus = await session.materialize('surplus', `${actual} except all from ${expected.name}`);
  if (missing.rows + surplus.rows === 0) return [];

  const mayPair = comparison.approximate && missing.rows === surplus.rows;
  if (mayPair && (await pairUp(session, missing.name, surplus.name, comparison))) return [];

  const faults: string[] = [];
  for (const [{ name, rows }, what] of [[missing, 'missing'] as const, [surplus, 'unexpected'] as const]) {
    if (rows === 0) continue;
    const example = JSON.stringify(await session.row(`from ${name} order by all limit 1`)).slice(0, LONGEST_EXAMPLE);
    faults.push(`${counted(rows, 'row')} ${what}, such as ${example}`);
  }
  return faults;
}

/** Whether the rows that are left over on each side are the same but for rounding. */
async function pairUp(session: Session, left: string, right: string, comparison: Comparison): Promise<boolean> {
  const { fields, roundedTo = [] } = comparison;
  const errorOf = ({ type }: Pick<Field, 'type'>): number =>
    type === 'double' || type === 'float' ? RELATIVE_ERROR[type] : 0;
  // Both sides are sorted and paired by position. Floats are sorted by four decimal places first; otherwise noise in
  // one column would decide the order ahead of a real difference in the next.
  const order = [
    ...fields.filter((field) => errorOf(field) === 0).map(({ name }) => ident(name)),
    ...fields.filter((field) => errorOf(field) > 0).map(({ name }) => `${ident(name)}::decimal(38, 4)`),
  ].map((term) => `try(${term})`);
  const exactOrder = fields.map(({ name }) => ident(name));
  const numbered = (relation: string): string =>
    `(select *, row_number() over (order by ${[...order, ...exactOrder].join(', ')}) as __place from ${relation})`;

  const agree = fields.map((field) => {
    const [a, b] = [`a.${ident(field.name)}`, `b.${ident(field.name)}`];
    const same = `${a} is not distinct from ${b}`;
    if (errorOf(field) === 0) return same;
    const noise = `${errorOf(field)} * greatest(abs(${a}), abs(${b}), 1)`;
    const turned = roundedTo.map((places) =>
      allOf([
        `${a} = round(${a}, ${places})`,
        `${b} = round(${b}, ${places})`,
        `abs(${a} - ${b}) <= ${10 ** -places} + ${noise}`,
      ]),
    );
    return anyOf([same, allOf([`isfinite(${a} - ${b})`, anyOf([`abs(${a} - ${b}) <= ${noise}`, ...turned])])]);
  });
  const pairs = `${numbered(left)} a join ${numbered(right)} b using (__place)`;
  return (await session.count(pairs, `${allOf(agree)} is not true`)) === 0;
}
