import { unique } from '../../core/collections.js';
import type { Field } from '../../delta/schema.js';
import type { Query } from './query.js';
import { UNKNOWN } from './scope.js';
import { columnsNamedBy, type Source } from './sources.js';
import { allNodes, bareName, type Node } from './tree.js';

/** Whether the query is one source under filters and projections, each of which gives at most one row for a row. */
export function isSimpleChain({ tree }: Query): boolean {
  return !allNodes(tree).some(
    ({ type = '', class: kind, function_name = '' }) =>
      kind === 'SUBQUERY' || /^(JOIN|PIVOT|SET_OPERATION_NODE)$/.test(type) || /^(unnest|unlist)$/.test(function_name),
  );
}

/** The columns of a source on which the result may depend. Where the query reads columns without naming them, all. */
export function usedFields(query: Query, source: Source): readonly Field[] {
  const { tree, outputs } = query;
  const nodes = allNodes(tree);
  const relations = nodes.filter(({ type, class: kind }) => !kind && (type === 'BASE_TABLE' || type === 'SUBQUERY'));
  const items = new Set(nodes.flatMap(({ select_list = [] }) => select_list));
  const stars = nodes.filter((node) => node.class === 'STAR');
  const isPassedOn = (star: Node): boolean =>
    items.has(star) && !star.columns && allNodes(star.rename_list).length === 0;
  const isRenamed = ({ column_name_alias }: Node): boolean => Boolean(column_name_alias?.length);

  const aliases = relations.map(({ alias }) => alias?.toLowerCase());
  const readsUnnamed =
    nodes.some(
      (node) => node.ref_type === 'NATURAL' || node.type === 'PIVOT' || aliases.includes(bareName(node) ?? '.'),
    ) ||
    relations.some(isRenamed) ||
    (stars.length > 0 && !(stars.every(isPassedOn) && isSimpleChain(query) && !outputs.includes(UNKNOWN)));
  if (readsUnnamed) return source.fields;

  const named = new Set(nodes.flatMap(columnsNamedBy).map((name) => name.toLowerCase()));
  const passed = outputs.flatMap(({ terms }) => terms.map(({ field }) => field));
  return source.fields.filter((field) => named.has(field.name.toLowerCase()) || passed.includes(field));
}

/** The names of the stored columns that must be read for a source. */
export function columnsRead(query: Query, source: Source): string[] {
  return unique([...usedFields(query, source).map(({ name }) => name), ...(source.arrival ? ['_seq'] : [])]);
}
