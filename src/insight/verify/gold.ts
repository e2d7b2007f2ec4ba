/** Checks that a gold table equals its SQL, run from scratch over the input versions that the table has processed. */
import type { GoldConfig } from '../../config/schema/gold.js';
import type { Field } from '../../delta/schema.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import { expectedGold, expectedPieces } from '../../gold/audit.js';
import type { Oracle } from '../../gold/oracle.js';
import { goldLag } from '../../gold/positions.js';
import { restoredRows } from '../../gold/types.js';
import type { Context } from '../../lake/context.js';
import type { Lake, TableName } from '../../lake/lake.js';
import { sameValues } from '../../sql/quote.js';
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
  const roundedTo = placesOfRoundedSums(await parseSelect(session, sql, context.config.locate('gold', name, 'sql')));
  const stored = await scan(session, gold);
  const compare = (wanted: string, actual: string, fields: readonly Field[]): Promise<string[]> =>
    differences(session, { expected: wanted, actual, fields, approximate: true, roundedTo });
  const { oracle, fields } = expected;
  const isSettled = oracle?.isAll === true && fields.every((column) => oracle.fields.includes(column));
  const faults = isSettled ? [] : await compare(`(${expected.sql})`, stored, fields);
  if (oracle && oracle.fields.length > 0 && faults.length === 0) {
    const actual = restoredRows(oracle.fields, stored);
    faults.push(
      ...(await (oracle.isAll ? compare(oracle.rows, actual, oracle.fields) : strangers(session, oracle, actual))),
    );
  }
  return judged(faults, `${counted(countRows(gold.snapshot.files), 'row')}, as its SQL gives`);
}

/** For a table that keeps only some of its query's rows: whether it has any others. Sums of doubles may differ. */
async function strangers(session: Session, { rows, fields }: Oracle, actual: string): Promise<string[]> {
  const exact = fields.filter(({ type }) => !/double|float/.test(JSON.stringify(type))).map(({ name }) => name);
  const count = await session.count(
    `${actual} as stored anti join ${rows} as given on ${sameValues('stored', 'given', exact)}`,
  );
  return count === 0 ? [] : [`${counted(count, 'row')} that its SQL, as it is written, does not give`];
}

export async function checkPieces(
  context: Context,
  session: Session,
  name: string,
  gold: Snapshot,
): Promise<Map<TableName, Outcome>> {
  const outcomes = new Map<TableName, Outcome>();
  for (const { table, snapshot, expected } of await expectedPieces(context, session, name, gold)) {
    if (expected.status === 'skipped') {
      outcomes.set(table, { verdict: 'skipped', detail: expected.why });
      continue;
    }
    const actual = await scan(session, { table: context.lake.table(table), snapshot });
    const faults = await differences(session, {
      expected: `(${expected.sql})`,
      actual,
      fields: expected.fields,
      approximate: true,
    });
    outcomes.set(
      table,
      judged(faults, `${counted(countRows(snapshot.files), 'row')}, as this step of gold.${name} gives`),
    );
  }
  return outcomes;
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
