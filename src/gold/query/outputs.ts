/** The columns that a SELECT list gives, and what the query around it sees of them. */
import { type Catalog, hasTrait } from './functions.js';
import type { Column } from './graph.js';
import { columnOf, kindOf, type Scope, UNKNOWN } from './scope.js';
import { aliased, allNodes, itemName, type Node, ownNodes } from './tree.js';

const GIVES_LIST = /^(list_value|range|generate_series|(string_|str_)?split|string_to_array|regexp_extract_all)$/;

export function outputsOf(scope: Scope, items: readonly Node[], catalog: Catalog): Column[] {
  const unnestsList = ({ function_name, children: [list = {}, options] = [] }: Node): boolean =>
    function_name === 'unnest' &&
    !options &&
    (GIVES_LIST.test(list.function_name ?? '') || kindOf(scope, list) === 'array');
  return items.flatMap((item) => {
    if (item.class === 'STAR') return starred(scope, item, catalog);
    // `unnest` of a struct and `columns(...)` may give several.
    const mayBeSeveral =
      (hasTrait(catalog, item, 'unnests') && !unnestsList(item)) ||
      ownNodes(item).some((node) => node.class === 'STAR');
    return mayBeSeveral ? UNKNOWN : { ...columnOf(scope, item, catalog), name: itemName(item).toLowerCase(), item };
  });
}

function starred(scope: Scope, star: Node, catalog: Catalog): Column[] {
  const { relation_name, exclude_list = [], replace_list = [], rename_list = [] } = star;
  const columns = relation_name ? scope.relations.get(relation_name.toLowerCase()) : scope.columns;
  const isQualified = allNodes(star.qualified_exclude_list).length > 0 || rename_list.some(({ key }) => key.table);
  if (!columns || star.columns || star.alias || isQualified) return [UNKNOWN];

  const excluded = exclude_list.map((name) => name.toLowerCase());
  const replacing = new Map(replace_list.map(({ key, value }) => [key.toLowerCase(), value]));
  const renaming = new Map(rename_list.map(({ key, value }) => [key.column.toLowerCase(), value.toLowerCase()]));
  // The star may mean a column whose name is not known, such as the `k_1` that DuckDB makes of a second `k`.
  const namesUnknown = [...excluded, ...replacing.keys(), ...renaming.keys()].some(
    (name) => !columns.some((column) => column.name === name),
  );
  const replaced = new Set<string>();
  return columns.flatMap((column) => {
    const { name } = column;
    if (name === '') return namesUnknown ? UNKNOWN : column;
    if (excluded.includes(name)) return [];
    const item = replacing.get(name);
    if (!item) return { ...column, name: renaming.get(name) ?? name };
    if (replaced.has(name)) return UNKNOWN;
    replaced.add(name);
    return outputsOf(scope, [aliased(item, name)], catalog);
  });
}

/**
 * A relation's columns as FROM sees them. DuckDB renames a column whose name is taken (`a` to `a_1`), so no name is
 * certain after unknown columns, and few after a repeated one.
 */
export function asRelation(
  outputs: readonly Column[],
  { alias = '', column_name_alias = [] }: Node,
  id: string,
): Scope {
  const end = outputs.indexOf(UNKNOWN);
  const known = end < 0 ? outputs : outputs.slice(0, end);
  const names = known.map(({ name }, index) => column_name_alias[index]?.toLowerCase() ?? name);
  const repeat = names.findIndex((name, index) => name !== '' && names.indexOf(name) < index);
  const columns = known.map(({ terms, complete }, index): Column => {
    const name = names[index] ?? '';
    const isRenamed = repeat >= 0 && index >= repeat && (names.indexOf(name) < index || /_\d+$/.test(name));
    return { name: isRenamed ? '' : name, id: `${id}.${index}`, terms, complete };
  });
  if (end >= 0 || repeat >= 0) columns.push(UNKNOWN);
  return { columns, relations: new Map([[alias.toLowerCase(), columns]]) };
}
