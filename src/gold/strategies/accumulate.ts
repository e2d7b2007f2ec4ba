/** GROUP BY over one silver table: the new rows are aggregated alone, and folded into stored partial results. */
import { present } from '../../core/errors.js';
import { freeName } from '../../core/names.js';
import { decimalParts, field, type Field } from '../../delta/schema.js';
import { cast } from '../../sql/casts.js';
import { allOf, ident } from '../../sql/quote.js';
import type { ResultColumn, Session } from '../../sql/session.js';
import { merge, STORED } from '../merge.js';
import type { Model } from '../model.js';
import { renderExpressions } from '../query/tree.js';
import { emptySources } from '../reading.js';
import { namesOf, storedValue, visibleFields } from '../rows.js';
import { HIDDEN } from '../state.js';
import { assignNumbers, withNumbers } from '../surrogate.js';
import { type Incremental, NO_CHANGE } from '../work.js';
import { decompose, type Part } from './partials.js';
import { newRows } from './upsert.js';

/** The engine types that come back from a Delta column as they went in. */
const STORABLE =
  /^(BOOLEAN|U?(TINY|SMALL|BIG)INT|U?INTEGER|HUGEINT|FLOAT|DOUBLE|DECIMAL\(.*\)|DATE|TIME|TIMESTAMP( WITH TIME ZONE)?|VARCHAR|BLOB|UUID)$/;

interface Column extends Part {
  readonly result: ResultColumn;
  /** Where the table keeps it; a derived value is not kept. */
  readonly stored?: Field;
}

/** Undefined if some group or partial result has a type that cannot be stored exactly. */
export async function prepareAccumulate(session: Session, model: Model): Promise<Incremental | undefined> {
  const { query, selected } = model;
  const { parts, averages, finals, where } = decompose(query);
  const source = present(query.sources[0], 'the source');
  const texts = await renderExpressions(session, [...parts.map(({ expression }) => expression), ...finals, where]);
  const groups = parts.filter(({ kind }) => kind === 'group');
  const partial = `select ${parts.map(({ name }, index) => `${texts[index]} as ${name}`).join(', ')}
    from ${source.relation} as ${ident(source.alias)} where ${texts.at(-1)}
    ${groups.length > 0 ? `group by ${groups.map((group) => parts.indexOf(group) + 1).join(', ')}` : ''}`;

  const columns = withStorage(model, parts, await session.describe(`${emptySources(model)} ${partial}`));
  if (columns.some(({ stored, result }) => stored && !STORABLE.test(String(result.engineType)))) return undefined;
  const isHidden = (column: Column): column is Column & { stored: Field } =>
    Boolean(column.stored && !selected.includes(column.stored));
  const hidden = columns.filter(isHidden);

  const means = averages.map(
    ({ name, sum, count }) => `${mean(present(columns[parts.indexOf(sum)], 'a sum'), count)} as ${name}`,
  );
  const outputs = [
    ...selected.map(
      (column, index) =>
        `${storedValue(model, column, present(texts[parts.length + index], 'an item'))} as ${ident(column.name)}`,
    ),
    ...hidden.map(({ name, stored }) => `${cast(name, stored.type)} as ${ident(stored.name)}`),
  ];
  const finished = (partials: string): string =>
    `select ${outputs.join(', ')} from (select ${['*', ...means].join(', ')} from (${partials}))`;
  await session.describe(`${emptySources(model)} ${finished(partial)}`);

  const isRounded = ({ kind, result }: Column): boolean => kind === 'sum' && result.type === 'double';
  const inexact = selected.filter((_, position) =>
    columns.some((column) => isRounded(column) && column.feeds.has(position) && column.position !== position),
  );
  const keys = columns.flatMap(({ kind, name, stored }) => (kind === 'group' && stored ? [{ name, stored }] : []));
  return {
    hidden: { fields: hidden.map(({ stored }) => stored), sql: finished(partial), inexact: namesOf(inexact) },
    async apply(work, changes) {
      const { sources } = await newRows(work, changes);
      const asStored = keys.map(({ name, stored }) => `${cast(name, stored.type)} as ${ident(stored.name)}`);
      const batch = await work.session.materialize(
        'batch',
        `${sources} select ${['*', ...asStored].join(', ')} from (${partial})`,
      );
      if (batch.rows === 0) return NO_CHANGE;
      const identifying = keys.map(({ stored }) => stored.name);
      const same = allOf(identifying.map((name) => `new.${ident(name)} is not distinct from old.${ident(name)}`));
      const totals = `select ${columns.map((column) => `${folded(column)} as ${column.name}`).join(', ')}
        from ${batch.name} as new left join ${STORED} as old on ${same}`;
      const ranges = model.definition.settings.surrogate_key ? await assignNumbers(work, batch.name) : [];
      const wanted = await withNumbers(work, finished(totals), ranges);
      return merge(work, wanted, { scope: { relation: batch.name, columns: identifying }, atMost: batch.rows });
    },
  };
}

/** A part that is selected just as it is needs no column of its own. */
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

/** The part for the old and the new rows together. A sum, a minimum and a maximum of no values are NULL. */
function folded({ kind, name, stored, result }: Column): string {
  const fresh = `new.${name}`;
  if (!stored || kind === 'group') return fresh;
  const old = `cast(old.${ident(stored.name)} as ${String(result.engineType)})`;
  if (kind === 'min' || kind === 'max') return `${kind === 'min' ? 'least' : 'greatest'}(${fresh}, ${old})`;
  return `coalesce(${fresh} + ${old}, ${fresh}, ${old})`;
}

/** A decimal is divided as a whole number of its smallest unit, so that the result is rounded once, as the engine's is. */
function mean({ name, result }: Column, count: Part): string {
  const scale = decimalParts(result.type)?.scale ?? 0;
  const units = scale === 0 ? name : `replace(${name}::varchar, '.', '')`;
  return `${units}::double / (${count.name} * 1e${scale})`;
}
