/** The condition of an erasure. It is used in memory only, because it usually names the person. */
import { unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { catalogFor, clockName, hasTrait } from '../../gold/query/functions.js';
import { allNodes, isLambda, type Node } from '../../gold/query/tree.js';
import { enclosed } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { parseExpression } from '../../sql/syntax.js';

export const WHERE = '--where';

export interface Condition {
  /** Safe to put anywhere in a statement. */
  readonly sql: string;
  /** The columns that it names, in lower case. */
  readonly columns: readonly string[];
}

export function refusal(why: string, fix?: string): LakefeedError {
  return new LakefeedError('usage', { where: WHERE, why, fix });
}

/** Refuses all but one expression that judges each row by itself, and always alike. */
export async function parseCondition(session: Session, text: unknown): Promise<Condition> {
  if (typeof text !== 'string' || text.trim() === '')
    throw refusal('it is empty', `Write a condition such as "email = 'ann@example.org'".`);
  const tree = (await parseExpression(session, text, WHERE)) as Node;
  const catalog = await catalogFor(session, [tree]);
  const nodes = allNodes([tree]);
  for (const node of nodes) {
    if (node.class === 'SUBQUERY') {
      throw refusal('it has a subquery', 'Run that with `lakefeed query`, and list its values in `in (...)`.');
    }
    if (node.class === 'PARAMETER') throw refusal('it has a parameter', 'Write the value in its place.');
    if (node.class === 'STAR' || node.class === 'POSITIONAL_REFERENCE') throw refusal('it must name its columns');
    if (node.class === 'WINDOW' || hasTrait(catalog, node, 'aggregate') || hasTrait(catalog, node, 'unnests')) {
      throw refusal(`${node.function_name} does not judge one row by itself`);
    }
    const changing = hasTrait(catalog, node, 'unstable') ? node.function_name : clockName(catalog, node, () => false);
    if (changing !== undefined) {
      const why = 'it depends on the clock or on chance, so a dry run would not show what it erases';
      throw refusal(why, 'Write a fixed value. To erase rows by their age, set `keep` on the stream.');
    }
  }
  const parameters = namesIn(nodes.filter(isLambda).flatMap((lambda) => allNodes([lambda.lhs])));
  return { sql: enclosed(text), columns: namesIn(nodes).filter((name) => !parameters.includes(name)) };
}

function namesIn(nodes: readonly Node[]): string[] {
  const references = nodes.filter((node) => node.class === 'COLUMN_REF');
  return unique(references.map((node) => node.column_names?.[0]?.toLowerCase() ?? ''));
}
