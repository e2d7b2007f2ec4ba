/**
 * Replaces each table in a query by a CTE name such as `__source_0`. Each batch then defines that CTE as it needs: the
 * whole input, only its new rows, or a few of its files.
 */
import { isSystemColumn } from '../../core/names.js';
import type { Field } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { allNodes, type Node, relationsOf, transform, transformBelow } from './tree.js';

/** The columns of each input. One that does not exist yet has no entry. */
export type Schemas = ReadonlyMap<TableName, readonly Field[]>;

/** One place where a query names a table. */
export interface Source {
  readonly table: TableName;
  /** What the rewritten query calls it, and a WITH clause must define. */
  readonly relation: string;
  readonly alias: string;
  /** The table's data columns, then the system columns (such as `_file`) that the query names. */
  readonly fields: readonly Field[];
  /** The name under which it gives silver's `_seq`, if the query needs the order of arrival. */
  readonly arrival?: string;
}

export function tableOf(node: Node): TableName | undefined {
  if (node.type !== 'BASE_TABLE' || !node.schema_name) return undefined;
  return `${node.schema_name}.${node.table_name}`.toLowerCase() as TableName;
}

export function sourceOf(sources: readonly Source[], node: Node): Source | undefined {
  return node.type === 'BASE_TABLE' ? sources.find(({ relation }) => relation === node.table_name) : undefined;
}

export function withSources(tree: Node, schemas: Schemas): { tree: Node; sources: Source[] } {
  const nodes = allNodes(tree);
  const named = new Set(nodes.flatMap(columnsNamedBy).map((name) => name.toLowerCase()));
  const bare = new Set(nodes.flatMap((node) => (node.alias ? [] : (tableOf(node) ?? []))));
  // `silver.t` and `gold.t` may stand side by side, and then only their full names tell them apart.
  const aliasOf = (table: string): string => {
    const name = table.slice(table.indexOf('.') + 1);
    return bare.has(`silver.${name}`) && bare.has(`gold.${name}`) && isSideBySide(nodes, name) ? table : name;
  };

  const sources: Source[] = [];
  const renamed = transform(tree, (node) => {
    const [layer, name, ...column] = node.column_names ?? [];
    const qualifier = `${layer}.${name}`.toLowerCase() as TableName;
    if (column.length > 0 && bare.has(qualifier)) return { ...node, column_names: [aliasOf(qualifier), ...column] };

    const table = tableOf(node);
    if (!table) return undefined;
    const all = schemas.get(table) ?? [];
    const system = all.filter(({ name }) => isSystemColumn(name) && named.has(name.toLowerCase()));
    const fields = [...all.filter(({ name }) => !isSystemColumn(name)), ...system];
    const source = { table, relation: `__source_${sources.length}`, alias: node.alias || aliasOf(table), fields };
    sources.push(source);
    return { ...node, schema_name: '', table_name: source.relation, alias: source.alias };
  });
  return { tree: hideSystemColumns(renamed, sources), sources };
}

/** Gives each place where a tree reads one of these sources a source of its own, numbered from 0. */
export function renumbered(tree: Node, known: readonly Source[]): { tree: Node; sources: Source[] } {
  const sources: Source[] = [];
  const renamed = transform(tree, (node) => {
    const source = sourceOf(known, node);
    if (!source) return undefined;
    const relation = `__source_${sources.length}`;
    sources.push({ ...source, relation });
    return { ...node, table_name: relation };
  });
  return { tree: renamed, sources };
}

export function columnsNamedBy(node: Node): string[] {
  // `column` is how a star's RENAME and qualified EXCLUDE name one.
  const single = typeof node.column === 'string' ? [node.column] : [];
  return [...(node.column_names ?? []), ...(node.using_columns ?? []), ...(node.exclude_list ?? []), ...single];
}

function isSideBySide(nodes: readonly Node[], name: string): boolean {
  const isNamed = (node: Node): boolean => !node.alias && node.table_name?.toLowerCase() === name;
  return nodes.some(({ from_table }) => relationsOf(from_table).filter(isNamed).length > 1);
}

function hideSystemColumns(tree: Node, sources: readonly Source[]): Node {
  const visit = (node: Node): Node | undefined => {
    if (node.type !== 'SELECT_NODE') return undefined;
    const hidden = relationsOf(node.from_table).flatMap((relation) => {
      const { alias = '', fields = [] } = sourceOf(sources, relation) ?? {};
      return fields.filter(({ name }) => isSystemColumn(name)).map(({ name }) => ({ alias, name }));
    });
    return hideFromStars(transformBelow(node, visit), hidden);
  };
  return transform(tree, visit);
}

/** A column of a relation in FROM. */
export interface RelationColumn {
  readonly alias: string;
  readonly name: string;
}

/** Adds these columns to the EXCLUDE list of each `*` in one SELECT, unless it already excludes or renames them. */
export function hideFromStars(select: Node, columns: readonly RelationColumn[]): Node {
  const visit = (node: Node): Node | undefined => {
    if (node.class === 'SUBQUERY') return node;
    if (node.class !== 'STAR' || node.expr) return undefined;
    const qualifier = node.relation_name?.toLowerCase();
    const handled = allNodes([node.qualified_exclude_list, node.rename_list]).flatMap(columnsNamedBy);
    const excluded = [...(node.exclude_list ?? [])];
    for (const { alias, name } of columns) {
      const isListed = [...excluded, ...handled].some((other) => other.toLowerCase() === name.toLowerCase());
      if (!isListed && (!qualifier || qualifier === alias.toLowerCase())) excluded.push(name);
    }
    return { ...node, exclude_list: excluded };
  };
  return { ...select, ...transform({ select_list: select.select_list, where_clause: select.where_clause }, visit) };
}
