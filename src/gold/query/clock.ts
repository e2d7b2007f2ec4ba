/** Replaces `now()` and the like by the batch's time, so that the query can be run again later with the same result. */
import { type Catalog, clockName } from './functions.js';
import { allNodes, callNode, castNode, constant, itemName, type Node, transform, transformBelow } from './tree.js';

/**
 * The result type of each clock function. Rarer ones, such as `current_time`, are not replaced and read the real clock.
 */
const TYPES: Readonly<Record<string, string>> = {
  now: 'TIMESTAMP WITH TIME ZONE',
  current_timestamp: 'TIMESTAMP WITH TIME ZONE',
  get_current_timestamp: 'TIMESTAMP WITH TIME ZONE',
  transaction_timestamp: 'TIMESTAMP WITH TIME ZONE',
  localtimestamp: 'TIMESTAMP',
  current_localtimestamp: 'TIMESTAMP',
  current_date: 'DATE',
  today: 'DATE',
};

/** Stands in the SQL for the time. No other text is likely to contain it. */
const PLACEHOLDER = 'lakefeed:time-of-batch:7d1f0c52';

export function withBatchTime(tree: Node, catalog: Catalog, isColumn: (name: string) => boolean): Node {
  const typeOf = (node: Node): string | undefined => TYPES[clockName(catalog, node, isColumn) ?? ''];
  const visit = (node: Node): Node | undefined => {
    if (node.select_list) {
      const select_list = node.select_list.map((item) =>
        typeOf(item) ? { ...item, alias: itemName(item) || item.function_name } : item,
      );
      return transformBelow({ ...node, select_list }, visit);
    }
    const type = typeOf(node);
    if (type === undefined) return undefined;
    const time = callNode('make_timestamp_ms', castNode(constant('VARCHAR', PLACEHOLDER), 'BIGINT'));
    return { ...castNode(time, type), alias: node.alias };
  };
  return transform(tree, visit);
}

/** Whether a tree that has been through `withBatchTime` reads the clock. */
export function readsClock(value: unknown, catalog: Catalog, isColumn: (name: string) => boolean): boolean {
  return allNodes(value).some((node) => node.value?.value === PLACEHOLDER || clockName(catalog, node, isColumn));
}

export function atTime(sql: string, ms: number): string {
  return sql.replaceAll(PLACEHOLDER, String(Math.round(ms)));
}
