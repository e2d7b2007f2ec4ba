import { counter, type Node, ownNodes, relationsOf } from '../query/tree.js';

const countTables = counter(({ type }) => type === 'BASE_TABLE');

export function readsTables(tree: Node | undefined): boolean {
  return countTables(tree) > 0;
}

/**
 * The relations in a FROM clause that read no table and drive an outer join, as the days do in `range(...) left join
 * silver.sales`. Once they are stored, a changed sale can be tied to its day.
 */
export function drivingConstants({ from_table }: Node): Node[] {
  return ownNodes(from_table)
    .filter(({ type, join_type }) => type === 'JOIN' && join_type !== 'INNER')
    .flatMap(({ join_type, left, right }) => {
      const [kept, other] = join_type === 'RIGHT' ? [right, left] : [left, right];
      return !readsTables(kept) && readsTables(other) ? relationsOf(kept) : [];
    });
}
