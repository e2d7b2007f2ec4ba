import { catalogFor, clockName, hasTrait } from '../../gold/query/functions.js';
import { allNodes, type Node } from '../../gold/query/tree.js';
import type { Session } from '../../sql/session.js';
import { parseExpression } from '../../sql/syntax.js';

/** The names of those expressions that may give another value each time. */
export async function volatileIn(session: Session, expressions: Readonly<Record<string, string>>): Promise<string[]> {
  const found: string[] = [];
  for (const [name, sql] of Object.entries(expressions)) {
    const tree = (await parseExpression(session, sql, name)) as Node;
    const catalog = await catalogFor(session, [tree]);
    const isVolatile = (node: Node): boolean =>
      hasTrait(catalog, node, 'unstable') || clockName(catalog, node, () => false) !== undefined;
    if (allNodes([tree]).some(isVolatile)) found.push(name);
  }
  return found;
}
