/** Checks that a gold table equals its SQL, run from scratch over the input versions that the table has processed. */
import type { GoldConfig } from '../../config/schema/gold.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import { expectedGold } from '../../gold/audit.js';
import { goldLag } from '../../gold/positions.js';
import type { Context } from '../../lake/context.js';
import type { Lake } from '../../lake/lake.js';
import type { Session } from '../../sql/session.js';
import { nodesOf, parseSelect, type SyntaxNode } from '../../sql/syntax.js';
import { differences } from './compare.js';
import { counted, judged, type Outcome } from './finding.js';
import { type Pinned, scan } from './relations.js';

const ORDER_DEPENDENT = /^(sum|avg|mean|stddev|var_|variance|covar|corr)/;

export async function checkGold(
  context: Context,
  session: Session,
  name: string,
  { sql }: GoldConfig,
  gold: Pinned,
): Promise<Outcome> {
  const expected = await expectedGold(context, session, name, gold.snapshot);
  if (expected.status === 'skipped') return { verdict: 'skipped', detail: expected.why };
  const faults = await differences(session, {
    expected: `(${expected.sql})`,
    actual: await scan(session, gold),
    fields: expected.fields,
    approximate: true,
    roundedTo: placesOfRoundedSums(await parseSelect(session, sql, context.config.locate('gold', name, 'sql'))),
  });
  return judged(faults, `${counted(countRows(gold.snapshot.files), 'row')}, as its SQL gives`);
}

export async function checkGoldProgress(lake: Lake, snapshot: Snapshot): Promise<Outcome | undefined> {
  const behind = [...(await goldLag(lake, snapshot))].filter(([, commits]) => commits > 0);
  if (behind.length === 0) return undefined;
  const detail = behind.map(([input, commits]) => `${counted(commits, 'commit')} behind ${input}`).join(', ');
  return { verdict: 'lagging', detail };
}

function placesOfRoundedSums(tree: SyntaxNode): number[] {
  const isSum = ({ function_name }: SyntaxNode): boolean => ORDER_DEPENDENT.test(String(function_name));
  return [...nodesOf(tree)]
    .filter((node) => node.function_name === 'round' && [...nodesOf(node)].some(isSum))
    .map((node) => {
      const [, places] = node.children as { value?: { value?: string } }[];
      return places ? Number(places.value?.value) : 0;
    })
    .filter(Number.isInteger);
}
