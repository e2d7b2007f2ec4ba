/** What the names in a query's outermost SELECT refer to, as far as the planner must know. */
import type { Field } from '../../delta/schema.js';
import { lookUp, type Scope, UNKNOWN } from './scope.js';
import { type Source, sourceOf } from './sources.js';
import { allNodes, bareName, fingerprint, isLambda, type Node, relationsOf, transform, unaliased } from './tree.js';

export interface SourceColumn {
  readonly source: Source;
  readonly field: Field;
}

export interface Names {
  /** The input column that an expression is, if it certainly is one. */
  resolve(expression: Node): SourceColumn | undefined;
  /**
   * The expression with the aliases of these items replaced by what they stand for. If an input column has the same
   * name as an alias, the column wins.
   */
  expand(expression: Node, items: readonly Node[]): Node;
  /** A key for comparing expressions: `t.a + 1` and `a + 1` get the same one if both certainly mean the same column. */
  identify(expression: Node): string;
}

export function namesIn(select: Node, sources: readonly Source[], scope: Scope): Names {
  const relations = relationsOf(select.from_table);
  const direct = relations.flatMap((node) => (node.column_name_alias?.length ? [] : (sourceOf(sources, node) ?? [])));
  const isOpaque = direct.length < relations.length;
  const mayBeColumn = new Set(
    [
      ...scope.columns.map(({ name }) => name),
      ...(scope.columns.includes(UNKNOWN) && isOpaque
        ? [
            ...sources.flatMap(({ fields }) => fields.map(({ name }) => name)),
            ...textsIn([select.from_table, select.cte_map]),
          ]
        : []),
    ].map((name) => name.toLowerCase()),
  );

  const resolve = ({ column_names = [] }: Node): SourceColumn | undefined => {
    const [name, qualifier, more] = column_names.map((part) => part.toLowerCase()).reverse();
    if (isOpaque || more !== undefined) return undefined;
    // A bare name that several tables have is a USING column, which takes its value from the left.
    return direct
      .filter(({ alias }) => qualifier === undefined || qualifier === alias.toLowerCase())
      .flatMap((source) => source.fields.map((field) => ({ source, field })))
      .find(({ field }) => field.name.toLowerCase() === name);
  };

  const expand = (expression: Node, items: readonly Node[]): Node =>
    transform(expression, (node) => {
      // A parameter of a lambda may have the name of an alias.
      if (isLambda(node)) return node;
      if (node.class === 'SUBQUERY') return { ...node, child: node.child && expand(node.child, items) };
      const name = bareName(node);
      if (name === undefined || mayBeColumn.has(name)) return undefined;
      const index = items.findLastIndex(({ alias }) => alias?.toLowerCase() === name);
      const item = items[index];
      return item && { ...expand(item, items.slice(0, index)), alias: node.alias };
    });

  const columnIdentity = (node: Node): unknown => {
    const column = lookUp(scope, node);
    if (column) return column.id;
    const parts = (node.column_names ?? []).map((part) => part.toLowerCase());
    const isOnlyRelation =
      relations.length === 1 && parts.length > 1 && parts[0] === relations[0]?.alias?.toLowerCase();
    return isOnlyRelation ? parts.slice(1) : parts;
  };

  const identify = (expression: Node): string =>
    fingerprint(
      transform(unaliased(expression), (node) =>
        node.subquery ? node : node.column_names && { alias: node.alias, column: columnIdentity(node) },
      ),
    );

  return { resolve, expand, identify };
}

function textsIn(value: unknown): string[] {
  return allNodes(value)
    .flatMap((node) => Object.values(node).flat())
    .filter((member) => typeof member === 'string');
}
