/** Lets `delete_when` and `sequence_by` use a system column, such as `_deleted`, that the query does not select. */
import { isAggregated } from './clauses.js';
import type { Catalog } from './functions.js';
import { hideFromStars, type Schemas, tableOf } from './sources.js';
import { aliased, columnNode, itemName, type Node, relationsOf, transform } from './tree.js';

/**
 * The query with the column added after its own. It is that of the first table in FROM that has it, also through
 * subqueries. Undefined if there is none, or if a row of the result does not stem from one row of that table.
 */
export function withBorrowed(select: Node, name: string, schemas: Schemas, catalog: Catalog): Node | undefined {
  if (select.type === 'SET_OPERATION_NODE') {
    const isUnion = String(select.setop_type).startsWith('UNION');
    const [left, right] = [select.left, select.right].map((side) => side && withBorrowed(side, name, schemas, catalog));
    return isUnion && left && right ? { ...select, left, right } : undefined;
  }
  if (select.type !== 'SELECT_NODE' || isAggregated(select, catalog)) return undefined;
  for (const relation of relationsOf(select.from_table)) {
    const [table, inner] = [tableOf(relation), relation.subquery?.node];
    const has = table ? schemas.get(table)?.some((field) => field.name === name) : selects(inner, name);
    const extended = !has && inner ? withBorrowed(inner, name, schemas, catalog) : undefined;
    if (!has && !extended) continue;
    const alias = relation.alias || relation.table_name || '';
    const from_table = transform(select.from_table, (node) =>
      extended && node === relation ? { ...relation, subquery: { node: extended } } : undefined,
    );
    const hidden = extended ? hideFromStars(select, [{ alias, name }]) : select;
    const column = aliased(alias ? columnNode(alias, name) : columnNode(name), name);
    return { ...hidden, from_table, select_list: [...(hidden.select_list ?? []), column] };
  }
  return undefined;
}

function selects(select: Node | undefined, name: string): boolean {
  return select?.select_list?.some((item) => itemName(item) === name) === true;
}
