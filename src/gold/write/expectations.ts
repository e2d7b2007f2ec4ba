/** Checks a table's expectations on what it would be after a change, before that is committed. */
import { LakefeedError } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { countRows } from '../../delta/snapshot.js';
import { enclosed, ident, literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Expectation } from '../plan/definition.js';
import type { FileChange, StrategyContext } from '../strategies/context.js';
import { namesOf, visibleFields } from './rows.js';

const fails = ({ check }: Expectation): string => `${enclosed(check)} is false`;

/**
 * How many rows fail each expectation. If one with `else: fail` has any, deletes the added files and throws. Given the
 * counts from `before` the change, row-level expectations read only the added and removed files.
 */
export async function checkExpectations(
  work: StrategyContext,
  { add, remove }: FileChange,
  before?: ReadonlyMap<string, number>,
): Promise<Map<string, number>> {
  const { expectations } = work.model.definition;
  const removed = new Set(remove);
  const after = [...work.files.filter((file) => !removed.has(file)), ...add];
  const onRows = expectations.filter(({ wholeTable }) => !wholeTable);
  const onTable = expectations.filter(({ wholeTable }) => wholeTable);

  const gained = await countFailures(work, onRows, before ? add : after);
  const lost = await countFailures(work, before?.size ? onRows : [], remove);
  const counts = await countFailures(work, onTable, after);
  for (const [name, rows] of gained) {
    counts.set(name, Math.max(0, (before?.get(name) ?? 0) - (lost.get(name) ?? 0)) + rows);
  }

  const broken = expectations.find((expectation) => expectation.else === 'fail' && counts.get(expectation.name));
  if (!broken) return counts;
  const check = work.model.definition.asWritten(broken.check);
  const why = broken.wholeTable
    ? `the table would not meet ${check} (rows: ${countRows(after)})`
    : `${counts.get(broken.name)} of the rows would not meet ${check}, ` +
      `such as ${await example(work, broken, after)}`;
  const fix = 'The table stays as it was. Correct the data or the SQL, or set `else: warn`.';
  // The batch will be retried until it passes, and each attempt would otherwise leave its files behind.
  await work.lake.storage.delete(add.map((file) => work.lake.table(work.model.definition.table).pathOf(file)));
  throw new LakefeedError('data', { where: work.model.definition.locate('expect', broken.name), why, fix });
}

function scan({ session, lake, model, layout }: StrategyContext, files: readonly AddFile[]): Promise<string> {
  return scanFiles(session, lake.table(model.definition.table), layout, files);
}

async function countFailures(
  work: StrategyContext,
  expectations: readonly Expectation[],
  files: readonly AddFile[],
): Promise<Map<string, number>> {
  if (expectations.length === 0) return new Map();
  const counts = expectations.map((rule) =>
    rule.wholeTable ? `(${fails(rule)})::bigint` : `count(*) filter (${fails(rule)})`,
  );
  const { failed } = await work.session.row<{ failed: string[] }>(
    `select [${counts.join(', ')}] as failed from ${await scan(work, files)}`,
  );
  return new Map(expectations.map(({ name }, index) => [name, Number(failed[index])]));
}

async function example(work: StrategyContext, expectation: Expectation, files: readonly AddFile[]): Promise<string> {
  const { model, session } = work;
  const shown = model.key.length > 0 ? model.key : namesOf(visibleFields(model)).slice(0, 5);
  const values = shown.map((name) => `${literal(`${name} = `)} || coalesce(left(${ident(name)}::varchar, 80), 'NULL')`);
  const [found] = await session.rows<{ __row: string }>(
    `select concat_ws(', ', ${values.join(', ')}) as __row from ${await scan(work, files)}
     where ${fails(expectation)} limit 1`,
  );
  return `(${found?.__row})`;
}
