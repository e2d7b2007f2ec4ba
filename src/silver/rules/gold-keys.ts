/** Which of a stream's columns the config uses as the `key` of a gold table. */
import type { Config } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import type { Session } from '../../sql/session.js';
import { nodesOf, parseSelect, qualifiedTables, type SyntaxNode } from '../../sql/syntax.js';

/**
 * Keys are followed back through aliases and other gold tables, by name: `select sku as code` with `key: [code]` gives
 * `sku`. So a key over a join counts for each stream that has a column of that name.
 */
export async function goldKeys(session: Session, config: Config, stream: string): Promise<string[]> {
  const trees = new Map<string, SyntaxNode | undefined>();
  const follow = async (table: string, names: readonly string[], path: readonly string[]): Promise<string[]> => {
    const sql = config.gold[table]?.sql;
    if (sql === undefined || path.includes(table)) return [];
    // SQL that does not parse is gold's to report.
    if (!trees.has(table)) trees.set(table, await parseSelect(session, sql, table).catch(() => undefined));
    const tree = trees.get(table) ?? {};
    const [sources, found] = [withSources(tree, names), [] as string[]];
    for (const { schema, name } of qualifiedTables(tree)) {
      if (schema === 'silver' && name === stream) found.push(...sources);
      if (schema === 'gold') found.push(...(await follow(name, sources, [...path, table])));
    }
    return found;
  };
  const keys: string[] = [];
  for (const [table, { key }] of Object.entries(config.gold)) if (key) keys.push(...(await follow(table, key, [])));
  return unique(keys);
}

/** The names, and the columns that the query gives those names. */
function withSources(tree: SyntaxNode, names: readonly string[]): string[] {
  const aliases = [...nodesOf(tree)].flatMap((node) => [
    ...(node.alias ? [{ alias: node.alias as string, sources: passedOn(node) }] : []),
    ...((node.rename_list ?? []) as Renaming[]).map(({ key, value }) => ({ alias: value, sources: [key.column] })),
  ]);
  const all = new Set(names.map((name) => name.toLowerCase()));
  for (const name of all) {
    const sources = aliases.filter(({ alias }) => alias.toLowerCase() === name).flatMap((entry) => entry.sources);
    for (const source of sources) all.add(source.toLowerCase());
  }
  return [...all];
}

interface Renaming {
  readonly key: { readonly column: string };
  readonly value: string;
}

/** The columns of an expression that works as well on text: a column, its cast to text, or a concatenation. */
function passedOn(node: SyntaxNode): string[] {
  if (node.class === 'COLUMN_REF') return (node.column_names as string[]).slice(-1);
  if (node.class === 'CAST')
    return (node.cast_type as SyntaxNode).id === 'VARCHAR' ? passedOn(node.child as SyntaxNode) : [];
  const takesText = ['||', 'concat', 'concat_ws', 'md5', 'hash'].includes(node.function_name as string);
  return takesText ? (node.children as SyntaxNode[]).flatMap(passedOn) : [];
}
