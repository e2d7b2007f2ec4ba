/** Joins, other aggregates and gold inputs: the keys that changed rows touch are found, and only those recomputed. */
import { unique } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import { layoutOf } from '../../delta/change.js';
import type { Range } from '../../delta/prune.js';
import { type Field, sameType } from '../../delta/schema.js';
import { countRows } from '../../delta/snapshot.js';
import { allOf, ident, idents, sameValues } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { NOT_WORTH_PRUNING } from '../merge.js';
import { type Model, originOf } from '../model.js';
import { groupColumns } from '../planner.js';
import type { Source } from '../query/sources.js';
import { renderExpressions, whereOf } from '../query/tree.js';
import { defineSources, emptySources, readInput, sourceRows } from '../reading.js';
import { candidates, fieldsNamed, namesOf, storedValue } from '../rows.js';
import { type Changes, type Incremental, type InputChange, NO_CHANGE, type Work } from '../work.js';
import { type Join, joinsOf, type SourceRange, spreadRanges } from './joins.js';
import { settle } from './settle.js';

interface Plan {
  readonly joins: readonly Join[];
  /** What "key" means here: the table's, else the selected columns of the GROUP BY, else the whole row. */
  readonly key: readonly Field[];
  /** The keys, perhaps repeated, of the rows that a FROM clause gives. */
  keysIn(from: string): string;
  /** The candidates that have one of the keys in a relation. */
  candidatesFor(keys: string): string;
}

export async function prepareAffected(session: Session, model: Model): Promise<Incremental> {
  const joins = await joinsOf(session, model.query);
  const plan = await (model.query.aggregated ? planGrouped : planRows)(session, model, joins);
  await session.describe(`${emptySources(model)} ${plan.candidatesFor(`(${plan.keysIn(fromClause(joins))})`)}`);

  return {
    async apply(work, changes) {
      const keys = await work.session.materialize(
        'keys',
        `select distinct * from (${await affectedKeys(work, plan, changes)})`,
      );
      if (keys.rows === 0) return NO_CHANGE;
      const ranges = isLarge(work, joins) ? await rangesOf(work.session, keys.name, plan.key) : undefined;
      const known = spreadRanges(joins, sourceRanges(model, joins, ranges ?? []));
      const rows = await Promise.all(
        joins.map(({ source }) =>
          readInput(work, source.table, present(work.inputs.get(source.table), source.table), {
            ranges: rangesOn(source, known),
          }),
        ),
      );
      const scope = { relation: keys.name, columns: namesOf(plan.key), ranges };
      const atMost = model.key.length > 0 && !model.definition.settings.history ? keys.rows : undefined;
      return settle(work, `${defineSources(model, rows)} ${plan.candidatesFor(keys.name)}`, { scope, atMost });
    },
  };
}

async function planRows(session: Session, model: Model, joins: readonly Join[]): Promise<Plan> {
  const { tree } = model.query;
  const [where, ...items] = await renderExpressions(session, [whereOf(tree), ...(tree.select_list ?? [])]);
  const key = model.key.length > 0 ? model.key : namesOf(model.selected);
  const rowsOf = (from: string): string => candidates(model, `select ${items.join(', ')} from ${from} where ${where}`);
  return {
    joins,
    key: fieldsNamed(model.selected, key),
    keysIn: (from) => `select ${idents(key)} from (${rowsOf(from)})`,
    candidatesFor: (keys) =>
      `from (${rowsOf(fromClause(joins))}) as found semi join ${keys} as __keys on ${sameValues('found', '__keys', key)}`,
  };
}

async function planGrouped(session: Session, model: Model, joins: readonly Join[]): Promise<Plan> {
  const { tree, names, groups = [] } = model.query;
  const { select_list = [], group_expressions = [] } = tree;
  const key = fieldsNamed(
    model.selected,
    model.key.length > 0 ? model.key : groupColumns(model.query, namesOf(model.selected)),
  );
  const expressions = key.map(
    (column) =>
      present(
        groups.find(({ position = -1 }) => model.selected[position] === column),
        'a group',
      ).expression,
  );
  const [where, ...values] = await renderExpressions(session, [
    names.expand(whereOf(tree), select_list),
    ...expressions,
  ]);
  const items = await renderExpressions(session, select_list);
  const groupBy = (await renderExpressions(session, group_expressions)).join(', ') || 'all';
  const stored = key.map((column, index) => storedValue(model, column, present(values[index], 'a key')));
  return {
    joins,
    key,
    keysIn: (from) =>
      `select ${key.map(({ name }, index) => `${stored[index]} as ${ident(name)}`).join(', ')} from ${from} where ${where}`,
    candidatesFor(keys) {
      // Under names of their own, the keys cannot be taken for columns of the query.
      const renamed = `${keys} as __keys(${key.map((_, index) => `__key_${index}`).join(', ')})`;
      const isAffected = allOf(stored.map((value, index) => `${value} is not distinct from __key_${index}`));
      return candidates(
        model,
        `select ${items.join(', ')} from ${fromClause(joins)} semi join ${renamed} on ${isAffected} where ${where} group by ${groupBy}`,
      );
    },
  };
}

function joinClause({ source, kind, condition }: Join, index: number): string {
  const table = `${source.relation} as ${ident(source.alias)}`;
  return index === 0 ? table : `${kind} join ${table} ${condition}`;
}

function fromClause(joins: readonly Join[]): string {
  return joins.map(joinClause).join(' ');
}

/**
 * Think of the inputs as changing one at a time, from left to right. The joined rows that come or go at each step are
 * those with a changed row in them and, at a left join, those that gain their first match or lose their last.
 */
async function affectedKeys(work: Work, plan: Plan, changes: Changes): Promise<string> {
  const { model, session } = work;
  const steps: string[] = [];
  for (const [index, join] of plan.joins.entries()) {
    const { source } = join;
    const change = changes.get(source.table);
    if (!change) continue;
    const changed = await changedRows(work, source, change);
    const joins = plan.joins.with(index, { ...join, kind: 'inner' });
    const equated = joins.flatMap(({ equalities }) => equalities.flatMap(({ own, earlier }) => [own, earlier]));
    const fields = unique(equated.filter((column) => column.source === source).map(({ field }) => field));
    const spans = isLarge(work, joins.toSpliced(index, 1)) ? await rangesOf(session, changed, fields) : [];
    const known = spreadRanges(
      joins,
      spans.map((range) => ({ ...range, source })),
    );

    const rows = await Promise.all(
      joins.map(async ({ source: other }, position) => {
        const newest = present(work.inputs.get(other.table), other.table);
        const snapshot = position > index ? (changes.get(other.table)?.before ?? newest) : newest;
        return position === index
          ? changed
          : readInput(work, other.table, snapshot, { ranges: rangesOn(other, known) });
      }),
    );
    const clauses = joins.map(joinClause);
    const alias = ident(source.alias);
    const unmatched = `semi join ${source.relation} as ${alias} ${join.condition} left join ${sourceRows(model, source)} as ${alias} ${join.condition}`;
    const variants = join.kind === 'left' ? [clauses, clauses.with(index, unmatched)] : [clauses];
    steps.push(...variants.map((variant) => `(${defineSources(model, rows)} ${plan.keysIn(variant.join(' '))})`));
  }
  return steps.join(' union all ');
}

/** The rows that came or went. Those that a rewritten file merely carried over cancel out. */
async function changedRows(
  work: Work,
  { table, fields }: Source,
  { before, added, removed }: InputChange,
): Promise<string> {
  const came = await readInput(work, table, present(work.inputs.get(table), table), { files: added });
  if (removed.length === 0) return came;
  const went = await scanFiles(work.session, work.lake.table(table), layoutOf(before), removed);
  const columns = idents(namesOf(fields));
  const signed = `select ${columns}, 1 as __sign from ${came} union all select ${columns}, -1 from ${went}`;
  return (
    await work.session.materialize(
      'changed',
      `select ${columns} from (${signed}) group by ${columns} having sum(__sign) <> 0`,
    )
  ).name;
}

function isLarge({ inputs }: Work, joins: readonly Join[]): boolean {
  return joins.some(({ source }) => {
    const files = inputs.get(source.table)?.files ?? [];
    return files.length > 2 || countRows(files) > NOT_WORTH_PRUNING;
  });
}

/** The ranges of the keys as ranges of the input columns that they are copies of. */
function sourceRanges({ query, emptyAsNull }: Model, joins: readonly Join[], ranges: readonly Range[]): SourceRange[] {
  return ranges.flatMap((range) => {
    const origin = originOf(query, range.field.name);
    if (!origin || !sameType(origin.field.type, range.field.type) || emptyAsNull.includes(range.field.name)) return [];
    // Leaving out rows of a left-joined table makes NULL keys that are not real.
    const isOptional = joins.some(({ source, kind }) => source === origin.source && kind === 'left');
    return isOptional && range.nulls ? [] : [{ ...range, ...origin }];
  });
}

function rangesOn(source: Source, ranges: readonly SourceRange[]): Range[] {
  return ranges.filter((range) => range.source === source);
}
