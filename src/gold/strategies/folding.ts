/**
 * Incremental count, sum, min, max and avg. The table stores each group's partial results (for avg, a sum and a count),
 * and "folding" combines those of the new rows with the stored ones.
 */
import { present } from '../../core/errors.js';
import { freeName } from '../../core/names.js';
import { decimalParts, field, type Field } from '../../delta/schema.js';
import { HIDDEN } from '../../lake/stored/hidden.js';
import { cast } from '../../sql/casts.js';
import { ident, sameValues } from '../../sql/quote.js';
import type { ResultColumn, Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import { renderExpressions, renderFrom } from '../query/text.js';
import { emptySources } from '../scan.js';
import { merge, type Scope, STORED } from '../write/merge.js';
import { namesOf, storedValue, visibleFields } from '../write/rows.js';
import { assignNumbers, withNumbers } from '../write/surrogate.js';
import { type FileChange, type Hidden, NO_CHANGE, type StrategyContext } from './context.js';
import { decompose, type Decomposed, type Part } from './partials.js';
import { type Delta, overPasses } from './passes.js';

/** The DuckDB types whose values are unchanged by a round trip through a Delta column. */
const STORABLE = [
  /^(U?(TINY|SMALL|BIG)INT|U?INTEGER|HUGEINT|FLOAT|DOUBLE|DECIMAL\(.*\))$/,
  /^(BOOLEAN|VARCHAR|BLOB|UUID|DATE|TIME|TIMESTAMP( WITH TIME ZONE)?)$/,
];

export interface Column extends Part {
  readonly result: ResultColumn;
  /** Where the table keeps it; a derived value is not kept. */
  readonly stored?: Field;
}

export interface Folding extends Decomposed {
  /** One for each of `parts`. */
  readonly columns: readonly Column[];
  readonly hidden: Hidden;
  /** SQL for the parts of each group. */
  readonly partials: string;
  /** SQL for the table's rows, without the surrogate key, given that for their parts. */
  readonly finished: (totals: string) => string;
}

/** Undefined if some group or partial result has a type that cannot be stored exactly. */
export async function prepareFolding(session: Session, model: Model, counted: boolean): Promise<Folding | undefined> {
  const decomposed = decompose(model.query, counted);
  const { parts, averages, finals, where } = decomposed;
  const from = await renderFrom(session, model.query.tree.from_table ?? {});
  const [filter, ...texts] = await renderExpressions(session, [where, ...parts.map(({ expression }) => expression)]);
  const groups = parts.flatMap(({ kind }, index) => (kind === 'group' ? index + 1 : []));
  const partials = `select ${parts.map(({ name }, index) => `${texts[index]} as ${name}`).join(', ')} from ${from} where ${filter}
     ${groups.length > 0 ? `group by ${groups.join(', ')}` : ''}`;

  const columns = withStorage(model, parts, await session.describe(`${emptySources(model)} ${partials}`));
  const isStorable = ({ result }: Column): boolean => STORABLE.some((types) => types.test(String(result.engineType)));
  if (!columns.filter(({ stored }) => stored).every(isStorable)) return undefined;
  const hidden = columns.filter(({ stored }) => stored && !model.selected.includes(stored));

  const formulas = await renderExpressions(session, finals);
  const shown = model.selected.map(
    (column, index) => `${storedValue(model, column, present(formulas[index], 'an item'))} as ${ident(column.name)}`,
  );
  const means = averages.map(
    ({ name, sum, count }) => `${mean(present(columns[parts.indexOf(sum)], 'a sum'), count)} as ${name}`,
  );
  const finished = (totals: string): string =>
    `select ${[...shown, ...asStored(hidden)].join(', ')}
     from (select ${['*', ...means].join(', ')} from (${totals}))`;
  await session.describe(`${emptySources(model)} ${finished(partials)}`);

  const stored = { fields: storedFields(hidden), sql: finished(partials), inexact: inexactColumns(model, columns) };
  return { ...decomposed, columns, hidden: stored, partials, finished };
}

/** Aggregates the rows of passes that only add, and adds the results to the stored groups. */
export async function fold(work: StrategyContext, delta: Delta, folding: Folding): Promise<FileChange> {
  const { columns, finished } = folding;
  const batch = await netPartials(work, delta, folding);
  if (batch.rows === 0) return NO_CHANGE;
  const totals = `select ${columns.map((column) => `${folded(column)} as ${column.name}`).join(', ')}
    from ${batch.relation} as new left join ${STORED} as old on ${sameValues('new', 'old', batch.columns)}`;
  const wanted = await withNumbers(work, finished(totals), await assignNumbers(work, batch.relation));
  return merge(work, wanted, { scope: batch, atMost: batch.rows });
}

/**
 * A table with the parts of each group over all passes, and with its stored groups. A count or sum has that of the
 * negative passes subtracted. If there are any, what they gave is in `<part>_lost`, and `__loses` marks their groups.
 */
export async function netPartials(
  { session }: StrategyContext,
  delta: Delta,
  { columns, partials }: Folding,
): Promise<Scope & { rows: number }> {
  const combined = columns.map(({ kind, name, result }) => {
    if (kind === 'group' || kind === 'derived') return kind === 'group' ? name : `first(${name}) as ${name}`;
    const isAdditive = kind === 'count' || kind === 'sum';
    const net = isAdditive
      ? `cast(sum(if(__sign > 0, ${name}, -${name})) as ${String(result.engineType)})`
      : `${kind}(${name}) filter (__sign > 0)`;
    return `${net} as ${name}, ${isAdditive ? 'sum' : kind}(${name}) filter (__sign < 0) as ${name}_lost`;
  });
  const [only, another] = delta.passes;
  const net =
    only && !another
      ? `${only.sources} ${partials}`
      : `select ${combined.join(', ')}, bool_or(__sign < 0) as __loses from (${overPasses(delta, partials)}) group by all`;
  const groups = columns.filter(({ kind }) => kind === 'group');
  const { name, rows } = await session.materialize(
    'batch',
    `select ${['*', ...asStored(groups)].join(', ')} from (${net})`,
  );
  return { relation: name, columns: namesOf(storedFields(groups)), rows };
}

function storedFields(columns: readonly Column[]): Field[] {
  return columns.flatMap(({ stored }) => stored ?? []);
}

function asStored(columns: readonly Column[]): string[] {
  return columns.flatMap(({ name, stored }) => (stored ? `${cast(name, stored.type)} as ${ident(stored.name)}` : []));
}

function inexactColumns({ selected }: Model, columns: readonly Column[]): string[] {
  const sums = columns.filter(({ kind, result }) => kind === 'sum' && result.type === 'double');
  return namesOf(
    selected.filter((_, index) => sums.some(({ feeds, position }) => feeds.has(index) && position !== index)),
  );
}

/** Gives each part a column: the visible one if the query selects exactly that part, else a hidden one. */
function withStorage(model: Model, parts: readonly Part[], results: readonly ResultColumn[]): Column[] {
  const taken = namesOf(visibleFields(model)).map((name) => name.toLowerCase());
  return parts.map((part, index) => {
    const result = present(results[index], 'a described column');
    if (part.kind === 'derived') return { ...part, result };
    const shown = model.selected[part.position ?? -1];
    if (shown && !model.emptyAsNull.includes(shown.name)) return { ...part, result, stored: shown };
    const name = freeName(`_${part.kind}`, (candidate) => taken.includes(candidate));
    taken.push(name);
    return { ...part, result, stored: field(name, result.type, { [HIDDEN]: true }) };
  });
}

/** SQL that combines a part's stored and new values. Either may be NULL, as the sum, min or max of no values is. */
export function folded({ kind, name, stored, result }: Column): string {
  const fresh = `new.${name}`;
  if (!stored || kind === 'group') return fresh;
  const old = `cast(old.${ident(stored.name)} as ${String(result.engineType)})`;
  if (kind === 'min' || kind === 'max') return `${kind === 'min' ? 'least' : 'greatest'}(${fresh}, ${old})`;
  return `coalesce(${fresh} + ${old}, ${fresh}, ${old})`;
}

/**
 * SQL for an average. A decimal sum is divided as an integer (12.34 as 1234, by count * 100), so that the result is
 * rounded only once and matches DuckDB's own `avg`.
 */
function mean({ name, result }: Column, count: Part): string {
  const scale = decimalParts(result.type)?.scale ?? 0;
  const units = scale === 0 ? name : `replace(${name}::varchar, '.', '')`;
  return `${units}::double / (${count.name} * 1e${scale})`;
}
