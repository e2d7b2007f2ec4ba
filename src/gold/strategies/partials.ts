/**
 * Splits an aggregated query into parts that can be updated incrementally, and formulas over them. For example, `max(v)
 * - min(v)` becomes the parts `max(v)` and `min(v)`, and the formula `__part_0 - __part_1`.
 */
import { present } from '../../core/errors.js';
import { hasAggregate } from '../query/clauses.js';
import { hasTrait } from '../query/functions.js';
import { expandedItems } from '../query/groups.js';
import type { Query } from '../query/query.js';
import { callNode, columnNode, type Node, ownNodes, transform, unaliased, whereOf } from '../query/tree.js';

export interface Part {
  /** A `derived` part, such as `upper(g)` under `group by g`, depends only on the group, so it is not stored. */
  readonly kind: 'group' | 'derived' | 'count' | 'sum' | 'min' | 'max';
  /** What the formulas call it. */
  readonly name: string;
  readonly expression: Node;
  /** Where the SELECT list has exactly this, if it does. */
  readonly position?: number;
  /** The positions of the SELECT items that are computed from it. */
  readonly feeds: Set<number>;
}

export interface Decomposed {
  readonly parts: readonly Part[];
  readonly averages: readonly { readonly name: string; readonly sum: Part; readonly count: Part }[];
  /** The SELECT list over the names of parts and averages. */
  readonly finals: readonly Node[];
  readonly where: Node;
  /** The part that counts all rows of a group, and for each sum the part that counts its values, where there is one. */
  readonly rows?: Part;
  readonly counts: ReadonlyMap<Part, Part>;
}

/** `counted` adds any counts that taking rows out again would need. */
export function decompose({ tree, names, catalog, groups }: Query, counted: boolean): Decomposed {
  const items = expandedItems(tree, names);
  const identities = items.map((item) => names.identify(item));
  const parts = new Map<string, Part>();
  const averages: Decomposed['averages'][number][] = [];

  const partFor = (kind: Part['kind'], expression: Node, feeding?: number): Part => {
    const identity = names.identify(expression);
    const position = identities.includes(identity) ? identities.indexOf(identity) : undefined;
    const part = parts.get(identity) ?? {
      kind,
      name: `__part_${parts.size}`,
      expression: unaliased(expression),
      position,
      feeds: new Set(),
    };
    if (feeding !== undefined) part.feeds.add(feeding);
    parts.set(identity, part);
    return part;
  };

  const nameFor = (node: Node, position: number): string | undefined => {
    if (!hasTrait(catalog, node, 'aggregate')) {
      const isDerived =
        node.class && !hasAggregate(node, catalog) && ownNodes(node).some(({ column_names }) => column_names);
      return isDerived ? partFor('derived', node, position).name : undefined;
    }
    const called = node.function_name;
    if (called === 'sum' || called === 'min' || called === 'max') return partFor(called, node, position).name;
    if (called === 'count' || called === 'count_star') return partFor('count', node, position).name;
    const name = `__average_${averages.length}`;
    const sum = partFor('sum', { ...node, function_name: 'sum' }, position);
    averages.push({ name, sum, count: partFor('count', { ...node, function_name: 'count' }, position) });
    return name;
  };

  for (const { expression } of present(groups, 'the groups')) partFor('group', expression);
  const finals = items.map((item, position) =>
    transform(item, (node) => {
      const name = nameFor(node, position);
      return name === undefined ? undefined : { ...columnNode(name), alias: node.alias };
    }),
  );
  const countOf = (call: Node): Part | undefined =>
    counted ? partFor('count', call) : parts.get(names.identify(call));
  const isAllRows = ({ expression }: Part): boolean => expression.function_name === 'count_star' && !expression.filter;
  const rows = [...parts.values()].find(isAllRows) ?? countOf(callNode('count_star'));
  const counts = new Map<Part, Part>();
  for (const sum of [...parts.values()].filter(({ kind }) => kind === 'sum')) {
    const count = countOf({ ...sum.expression, function_name: 'count' });
    if (count) counts.set(sum, count);
  }
  const where = names.expand(whereOf(tree), tree.select_list ?? []);
  return { parts: [...parts.values()], averages, finals, where, rows, counts };
}
