/** Finds what stops any part of a query from being maintained incrementally. What is not known to be safe is such. */
import { unique } from '../../core/collections.js';
import { type Catalog, hasTrait } from './functions.js';
import type { Source } from './sources.js';
import { allNodes, type Node } from './tree.js';

const KNOWN_EXPRESSIONS =
  /^(BETWEEN|CASE|CAST|COLUMN_REF|COMPARISON|CONJUNCTION|CONSTANT|FUNCTION|LAMBDA|OPERATOR|STAR|SUBQUERY|TYPE|WINDOW)$/;

/** The columns that a merge puts beside a table's own. No table can have them. */
export const MERGE_COLUMNS = /^__(copies|gain|held_file|held_row)$/i;

/** What the rewritings and strategies call their columns and tables. Others, such as Debezium's `__op`, are free. */
const RESERVED = [
  MERGE_COLUMNS,
  /^__(certain|copy|keys|left|loses|piece|right|rows|sign)$/i,
  /^__(average|column|grouping|key|part|partition|piece|source|value)_\d/i,
];

export function isReserved(name: string): boolean {
  return RESERVED.some((names) => names.test(name));
}

/** Worded to follow "the SQL has". */
export function obstacleIn(tree: Node, catalog: Catalog): string | undefined {
  return allNodes(tree)
    .map((node) => obstacleAt(node, catalog))
    .find(Boolean);
}

/** Names that the planner would take for others. Worded likewise. */
export function confusingNameIn(written: Node, sources: readonly Source[]): string | undefined {
  const names = [
    ...allNodes(written).flatMap((node) => [
      ...[node.alias, node.key, node.aliases, node.column_name_alias, node.column_names].flat(),
      ...(node.rename_list ?? []).map(({ value }) => value),
    ]),
    ...sources.flatMap(({ fields }) => fields.map(({ name }) => name)),
  ].filter((name) => typeof name === 'string');
  const reserved = names.find(isReserved);
  if (reserved) return `the name ${reserved}, which lakefeed uses for its own work`;

  // DuckDB ignores the case of ASCII letters only, so `Ä` and `ä` are two columns.
  const distinct = unique(names.map((name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase())));
  const areAlike = unique(distinct.map((name) => name.toLowerCase())).length < distinct.length;
  return areAlike ? 'names that differ only in the case of a letter outside ASCII' : undefined;
}

function obstacleAt(node: Node, catalog: Catalog): string | undefined {
  if (node.sample) return 'sampling';
  if (node.collation) return 'a collation';
  if (node.type === 'RECURSIVE_CTE_NODE') return 'a recursive WITH clause';
  if (node.ref_type === 'POSITIONAL') return 'a POSITIONAL join';
  if (node.type === 'SHOW_REF') return 'DESCRIBE or SUMMARIZE';
  if (node.class === 'POSITIONAL_REFERENCE') return 'a column named by its position';
  if (node.class !== undefined && !KNOWN_EXPRESSIONS.test(node.class)) return `an expression of the kind ${node.class}`;
  const outside = readsOutside(node);
  if (outside) return `the table function ${outside}`;
  return hasTrait(catalog, node, 'unstable') ? `${node.function_name}(), whose result may differ each time` : undefined;
}

/** The name of a table function that may read more than its arguments, such as `read_csv()`. */
export function readsOutside(node: Node): string | undefined {
  const called = node.type === 'TABLE_FUNCTION' ? (node.function as Node).function_name : undefined;
  return called && !/^(range|generate_series|unnest|json_each|json_tree)$/.test(called) ? `${called}()` : undefined;
}
