/** Spells out `*` and `columns(...)` in a SELECT list, for the rewritings that take one apart. */
import {
  aliased,
  allNodes,
  columnNode,
  fingerprint,
  type Node,
  ownNodes,
  selectNode,
  transform,
  unaliased,
} from '../query/tree.js';

/** `namesOf` gives the names of a query's columns. Undefined if there is no star, or one that is too irregular. */
export async function starsSpelledOut(
  select: Node,
  shown: readonly string[],
  namesOf: (query: Node) => Promise<readonly string[] | undefined>,
): Promise<Node | undefined> {
  const { select_list = [], from_table = {} } = select;
  if (!ownNodes(select_list).some(isStar)) return undefined;
  const items: Node[] = [];
  for (const item of select_list) {
    const stars = ownNodes(item).filter(isStar);
    const [star] = stars;
    if (!star) {
      items.push(item);
      continue;
    }
    const isPlain =
      (star === item || star.columns === true) &&
      stars.every((other) => fingerprint(other) === fingerprint(star)) &&
      allNodes([star.replace_list, star.rename_list]).length === 0 &&
      !ownNodes(item).some(({ type }) => type === 'OPERATOR_UNPACK');
    const names = isPlain ? await namesOf(selectNode([unaliased(star)], from_table)) : undefined;
    if (!names) return undefined;
    for (const name of names) {
      const column = star.relation_name ? columnNode(star.relation_name, name) : columnNode(name);
      const spelled = transform(item, (node) => (stars.includes(node) ? aliased(column, node.alias) : undefined));
      items.push(aliased(spelled, shown[items.length]));
    }
  }
  return items.length === shown.length ? { ...select, select_list: items } : undefined;
}

function isStar(node: Node): boolean {
  return node.class === 'STAR';
}
