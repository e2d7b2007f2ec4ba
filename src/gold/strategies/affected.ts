/** Joins, other aggregates and gold inputs: the keys that changed rows touch are found, and only those recomputed. */
import { unique } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import { layoutOf } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { ident, idents } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { unlessRefused } from '../errors.js';
import type { Model } from '../plan/bind.js';
import { whyNotFoldable } from '../plan/planner.js';
import type { Source } from '../query/sources.js';
import { defineSources, emptySources, readInput, sourceRows } from '../scan.js';
import { isWorthPruning } from '../write/merge.js';
import { namesOf } from '../write/rows.js';
import { applyCandidates } from './apply.js';
import {
  type Changes,
  type FileChange,
  type Incremental,
  type InputChange,
  NO_CHANGE,
  type StrategyContext,
} from './context.js';
import { prepareFolding } from './folding.js';
import { fromClause, type Join, joinClause, joinsOf, type SourceRange, spreadRanges } from './joins.js';
import { sourceRanges } from './key-ranges.js';
import { keyedGroups, type KeyedQuery, keyedRows } from './keyed-query.js';

export async function prepareAffected(session: Session, model: Model): Promise<Incremental> {
  const { definition, query, key } = model;
  const joins = await joinsOf(session, query);
  const from = fromClause(joins);
  const folding =
    query.aggregated && !whyNotFoldable(definition, query, key)
      ? await prepareFolding(session, model, from).catch(unlessRefused)
      : undefined;
  const keyed = await (query.aggregated ? keyedGroups(session, model, from, folding) : keyedRows(session, model, from));
  await session.describe(`${emptySources(model)} ${keyed.candidatesFor(`(${keyed.keysIn(from)})`)}`);

  return {
    hidden: folding?.hidden,
    async apply(work, changes) {
      // If the only change is rows appended to one inner-joined table, the join only gains rows. Those are added to the
      // stored totals, without reading their groups' earlier rows again.
      const grown = joins.find(
        ({ source, kind }) => kind === 'inner' && changes.get(source.table)?.removed.length === 0,
      );
      if (folding && grown && changes.size === 1)
        return folding.fold(work, await sourcesAtStep(work, joins, grown, changes));
      return recomputeKeys(work, joins, keyed, await affectedKeys(work, joins, keyed, changes));
    },
  };
}

/**
 * SQL for the keys whose rows may have changed. The inputs are treated as changing one at a time, from left to right:
 * for `a join b`, first (changed a) join (old b), then (new a) join (changed b). At a left join, the left rows that may
 * have gained their first match or lost their last are included too.
 */
async function affectedKeys(
  work: StrategyContext,
  joins: readonly Join[],
  keyed: KeyedQuery,
  changes: Changes,
): Promise<string> {
  const steps: string[] = [];
  for (const [index, join] of joins.entries()) {
    const { source, kind, condition } = join;
    if (!changes.has(source.table)) continue;
    const sources = await sourcesAtStep(work, joins, join, changes);
    const matched = joins.with(index, { ...join, kind: 'inner' }).map(joinClause);
    const alias = ident(source.alias);
    const unmatched = `semi join ${source.relation} as ${alias} ${condition}
      left join ${sourceRows(work.model, source)} as ${alias} ${condition}`;
    const variants = kind === 'left' ? [matched, matched.with(index, unmatched)] : [matched];
    steps.push(...variants.map((clauses) => `(${sources} ${keyed.keysIn(clauses.join(' '))})`));
  }
  return `select distinct * from (${steps.join(' union all ')})`;
}

/**
 * A WITH clause for one step: the changed rows of the step's table, the new version of the tables to its left, and the
 * old version of those to its right.
 */
async function sourcesAtStep(
  work: StrategyContext,
  joins: readonly Join[],
  step: Join,
  changes: Changes,
): Promise<string> {
  const { source } = step;
  const index = joins.indexOf(step);
  const changed = await changedRows(work, source, present(changes.get(source.table), 'a change'));
  const equated = joins.flatMap(({ equalities }) => equalities.flatMap(({ own, earlier }) => [own, earlier]));
  const fields = unique(equated.filter((column) => column.source === source).map(({ field }) => field));
  const spans = hasLargeInput(work, joins.toSpliced(index, 1)) ? await rangesOf(work.session, changed, fields) : [];
  const ranges = spreadRanges(
    joins.with(index, { ...step, kind: 'inner' }),
    spans.map((range) => ({ ...range, source })),
  );
  const rows = joins.map(async ({ source: other }, position) =>
    position === index
      ? changed
      : readWithin(work, other, ranges, position > index ? changes.get(other.table)?.before : undefined),
  );
  return defineSources(work.model, await Promise.all(rows));
}

/** The rows that were inserted or deleted. Rows that a merge only copied from an old file to a new one cancel out. */
async function changedRows(
  work: StrategyContext,
  { table, fields }: Source,
  { before, added, removed }: InputChange,
): Promise<string> {
  const came = await readInput(work, table, present(work.inputs.get(table), table), { files: added });
  if (removed.length === 0) return came;
  const went = await scanFiles(work.session, work.lake.table(table), layoutOf(before), removed);
  const columns = idents(namesOf(fields));
  const signed = `select ${columns}, 1 as __sign from ${came} union all select ${columns}, -1 from ${went}`;
  const net = `select ${columns} from (${signed}) group by ${columns} having sum(__sign) <> 0`;
  return (await work.session.materialize('changed', net)).name;
}

async function recomputeKeys(
  work: StrategyContext,
  joins: readonly Join[],
  keyed: KeyedQuery,
  affected: string,
): Promise<FileChange> {
  const { model, session } = work;
  const keys = await session.materialize('keys', affected);
  if (keys.rows === 0) return NO_CHANGE;
  const ranges = hasLargeInput(work, joins) ? await rangesOf(session, keys.name, keyed.key) : undefined;
  const known = spreadRanges(joins, sourceRanges(model, joins, ranges ?? []));
  const rows = await Promise.all(joins.map(({ source }) => readWithin(work, source, known)));
  const scope = { relation: keys.name, columns: namesOf(keyed.key), ranges };
  const atMost = model.key.length > 0 && !model.definition.settings.history ? keys.rows : undefined;
  return applyCandidates(work, `${defineSources(model, rows)} ${keyed.candidatesFor(keys.name)}`, { scope, atMost });
}

function readWithin(
  work: StrategyContext,
  source: Source,
  ranges: readonly SourceRange[],
  snapshot?: Snapshot,
): Promise<string> {
  const own = ranges.filter((range) => range.source === source);
  return readInput(work, source.table, snapshot ?? present(work.inputs.get(source.table), source.table), {
    ranges: own,
  });
}

function hasLargeInput({ inputs }: StrategyContext, joins: readonly Join[]): boolean {
  return joins.some(({ source }) => isWorthPruning(inputs.get(source.table)?.files));
}
