/** A FROM clause of inner and left joins as a list, and the data skipping that its equality conditions allow. */
import { present } from '../../core/errors.js';
import type { Range } from '../../delta/prune.js';
import { sameType } from '../../delta/schema.js';
import { ident, idents } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { namesIn, type SourceColumn } from '../query/names.js';
import type { Query } from '../query/query.js';
import { type Source, sourceOf } from '../query/sources.js';
import { columnNode, type Node, renderExpressions, TRUE } from '../query/tree.js';

export interface Join {
  readonly source: Source;
  /** The first table of FROM counts as an inner join. */
  readonly kind: 'inner' | 'left';
  /** `on ...` or `using (...)`. */
  readonly condition: string;
  /** Columns of this table that the condition requires to equal one of an earlier table, of the same type. */
  readonly equalities: readonly { readonly own: SourceColumn; readonly earlier: SourceColumn }[];
}

export async function joinsOf(
  session: Session,
  query: Query,
  from = present(query.tree.from_table, 'FROM'),
): Promise<Join[]> {
  const source = present(sourceOf(query.sources, from.right ?? from), 'a joined table');
  if (!from.left) return [{ source, kind: 'inner', condition: '', equalities: [] }];

  const using = from.using_columns ?? [];
  const [on] = await renderExpressions(session, [from.condition ?? TRUE]);
  const names = namesIn({ from_table: from }, query.sources);
  const pairs = [
    ...using.map((name) => [columnNode(name), columnNode(source.alias, name)]),
    ...equalPairs(from.condition),
  ];
  const equalities = pairs.flatMap((pair) => {
    const columns = pair.flatMap((node) => names.resolve(node) ?? []);
    const own = columns.find((column) => column.source === source);
    const earlier = columns.find((column) => column.source !== source);
    return own && earlier && sameType(own.field.type, earlier.field.type) ? [{ own, earlier }] : [];
  });
  const condition = using.length > 0 ? `using (${idents(using)})` : `on ${on}`;
  const join: Join = { source, kind: from.join_type === 'LEFT' ? 'left' : 'inner', condition, equalities };
  return [...(await joinsOf(session, query, from.left)), join];
}

function equalPairs(condition: Node | null | undefined): Node[][] {
  if (condition?.type === 'CONJUNCTION_AND') return condition.children?.flatMap(equalPairs) ?? [];
  return condition?.type === 'COMPARE_EQUAL' && condition.left && condition.right
    ? [[condition.left, condition.right]]
    : [];
}

export interface SourceRange extends Range {
  readonly source: Source;
}

/**
 * Propagates ranges across join equalities: if only `a.k` from 1 to 9 matters and the join is on `a.k = b.k`, only
 * `b.k` from 1 to 9 need be read. A range always passes from left to right. It passes from right to left only at an
 * inner join, since a left join keeps the left rows that have no match.
 */
export function spreadRanges(joins: readonly Join[], given: readonly SourceRange[]): SourceRange[] {
  const steps = joins.flatMap(({ kind, equalities }) =>
    equalities.flatMap(({ own, earlier }) => [
      { from: earlier, to: own },
      ...(kind === 'inner' ? [{ from: own, to: earlier }] : []),
    ]),
  );
  const ranges = [...given];
  const isOn = (range: SourceRange, { source, field }: SourceColumn): boolean =>
    range.source === source && range.field.name === field.name;
  for (const range of ranges) {
    for (const { from, to } of steps) {
      if (isOn(range, from) && !ranges.some((known) => isOn(known, to))) ranges.push({ ...range, ...to });
    }
  }
  return ranges;
}

export function joinClause({ source, kind, condition }: Join, index: number): string {
  const table = `${source.relation} as ${ident(source.alias)}`;
  return index === 0 ? table : `${kind} join ${table} ${condition}`;
}

export function fromClause(joins: readonly Join[]): string {
  return joins.map(joinClause).join(' ');
}
