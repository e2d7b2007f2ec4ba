/** Checks a table's expectations on what it would be after a change, before that is committed. */
import { groupBy, unique } from '../../core/collections.js';
import { LakefeedError, present } from '../../core/errors.js';
import { discardStaged } from '../../delta/deletion-vectors/mark.js';
import type { Field } from '../../delta/schema.js';
import { countRows } from '../../delta/snapshot.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { isHidden } from '../../lake/stored/hidden.js';
import { enclosed, ident, literal } from '../../sql/quote.js';
import { scanChanges } from '../../sql/scan-changes.js';
import { nullColumn, scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { defineViews } from '../../sql/views.js';
import type { Model } from '../plan/bind.js';
import type { Expectation } from '../plan/definition.js';
import type { Schemas } from '../query/sources.js';
import { readInput } from '../scan.js';
import type { FileChange, StrategyContext } from '../strategies/context.js';
import { restoredRows } from '../types.js';
import { namesOf, visibleFields } from './rows.js';

const fails = ({ check }: Expectation): string => `${enclosed(check)} is false`;

export interface Before {
  readonly warned: ReadonlyMap<string, number>;
  /** The inputs that have changed since. */
  readonly changed: readonly TableName[];
}

/**
 * How many rows fail each expectation. If one with `else: fail` has any, deletes the added files and throws. Given the
 * counts from `before` the change, row-level expectations read only the changed rows, unless a table that they read
 * has changed too.
 */
export async function checkExpectations(
  work: StrategyContext,
  change: FileChange,
  before?: Before,
): Promise<Map<string, number>> {
  const { session, lake, model, layout, inputs } = work;
  const { expectations, table: name } = model.definition;
  if (expectations.length === 0) return new Map();
  const table = lake.table(name);
  const removed = new Set(change.remove);
  const files = [...work.files.filter((file) => !removed.has(file)), ...change.add];
  const after = (): Promise<string> => scanFiles(session, table, layout, files);
  await defineTables(session, expectations, async (other) => {
    if (other === name) return typed(visibleFields(model), await after());
    const input = present(inputs.get(other), other);
    return typed(input.fields, await readInput(work, other, input));
  });

  const isFollowed = ({ wholeTable, reads }: Expectation): boolean =>
    before !== undefined && !wholeTable && !reads.some((other) => other === name || before.changed.includes(other));
  const [followed, others] = [expectations.filter(isFollowed), expectations.filter((rule) => !isFollowed(rule))];
  const counts = others.length > 0 ? await countFailures(work, others, await after()) : new Map<string, number>();
  if (followed.length > 0) {
    const { came, went } = await scanChanges(session, table, layout, { added: change.add, removed: change.remove });
    const lost = await countFailures(work, before?.warned.size ? followed : [], went);
    for (const [rule, rows] of await countFailures(work, followed, came))
      counts.set(rule, Math.max(0, (before?.warned.get(rule) ?? 0) - (lost.get(rule) ?? 0)) + rows);
  }

  const broken = expectations.find((expectation) => expectation.else === 'fail' && counts.get(expectation.name));
  if (!broken) return counts;
  const check = model.definition.asWritten(broken.check);
  const why = broken.wholeTable
    ? `the table would not meet ${check} (rows: ${countRows(files)})`
    : `${counts.get(broken.name)} of the rows would not meet ${check}, such as ${await example(work, broken, await after())}`;
  const fix = 'The table stays as it was. Correct the data or the SQL, or set `else: warn`.';
  // The batch will be retried until it passes, and each attempt would otherwise leave its files behind.
  await discardStaged(table, change);
  throw new LakefeedError('data', { where: model.definition.locate('expect', broken.name), why, fix });
}

/** Fails if DuckDB cannot bind the expectation. */
export async function describeExpectation(
  session: Session,
  model: Model,
  rule: Expectation,
  schemas: Schemas,
): Promise<void> {
  const empty = (fields: readonly Field[]): string => `(select ${fields.map(nullColumn).join(', ')})`;
  const own = visibleFields(model);
  await defineTables(session, [rule], (other) => {
    const fields = schemas.get(other) ?? own;
    return Promise.resolve(typed(fields, empty(fields)));
  });
  await session.describe(`select ${fails(rule)} from ${subject(model, rule, empty(own))}`);
}

function typed(fields: readonly Field[], rows: string): string {
  return restoredRows(
    fields.filter((column) => !isHidden(column)),
    rows,
  );
}

/** The rows under the table's name, by which a subquery can refer to the row that is being checked. */
function subject(model: Model, { check }: Expectation, rows: string): string {
  const relation = model.seeStoredTypes?.includes(check) ? rows : typed(visibleFields(model), rows);
  return `${relation} as ${ident(model.definition.name)}`;
}

async function defineTables(
  session: Session,
  rules: readonly Expectation[],
  queryOf: (table: TableName) => Promise<string>,
): Promise<void> {
  for (const table of unique(rules.flatMap(({ reads }) => reads))) {
    const { layer: schema, name } = splitTableName(table);
    await defineViews(session, [{ schema, name, query: `from ${await queryOf(table)}` }]);
  }
}

async function countFailures(
  { session, model }: StrategyContext,
  rules: readonly Expectation[],
  rows: string,
): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  for (const [from, alike] of groupBy(rules, (rule) => subject(model, rule, rows))) {
    const items = alike.map((rule) =>
      rule.wholeTable ? `(${fails(rule)})::bigint` : `count(*) filter (${fails(rule)})`,
    );
    const { failed } = await session.row<{ failed: string[] }>(`select [${items.join(', ')}] as failed from ${from}`);
    for (const [index, { name }] of alike.entries()) counts.set(name, Number(failed[index]));
  }
  return counts;
}

async function example({ model, session }: StrategyContext, rule: Expectation, rows: string): Promise<string> {
  const shown = model.key.length > 0 ? model.key : namesOf(visibleFields(model)).slice(0, 5);
  const values = shown.map((name) => `${literal(`${name} = `)} || coalesce(left(${ident(name)}::varchar, 80), 'NULL')`);
  const [found] = await session.rows<{ __row: string }>(
    `select concat_ws(', ', ${values.join(', ')}) as __row from ${subject(model, rule, rows)} where ${fails(rule)} limit 1`,
  );
  return `(${found?.__row})`;
}
