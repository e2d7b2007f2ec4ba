/** Matches stored gold rows to the rows of their query, run again with origins added (see provenance.ts). */
import type { DataType, Field } from '../../delta/schema.js';
import type { Model } from '../../gold/plan/bind.js';
import { fieldsNamed, namesOf, ownFields, storedValue } from '../../gold/write/rows.js';
import { allOf, ident, idents, sameValues } from '../../sql/quote.js';
import { rangesOf, within } from '../../sql/ranges.js';
import type { Session } from '../../sql/session.js';
import type { Traced } from './provenance.js';

export const ROW_ID = '__row_id';

/** Sums of floating-point numbers depend on the order of adding. */
const TOLERANCES = new Map<DataType, number>([
  ['double', 1e-9],
  ['float', 1e-5],
]);

export interface Match {
  /** A temporary table of the origins, `input` and `id`, of the rows that were found. */
  readonly origins: string;
  /** How many of the wanted rows the query did not give. */
  readonly lost: number;
  /** How many it gave with the same key and other values. */
  readonly differing: number;
}

export async function matchRows(session: Session, model: Model, traced: Traced, wanted: string): Promise<Match> {
  const { selected, key, sequenceBy, definition, query } = model;
  const versioned = definition.settings.history && sequenceBy !== undefined ? [sequenceBy] : [];
  // A borrowed column is not stored. Where it orders a history, `valid_from` has its value.
  if (model.borrowed?.includes(versioned[0] ?? ''))
    wanted = `(select *, valid_from as ${idents(versioned)} from ${wanted})`;
  const identity =
    key.length > 0
      ? fieldsNamed(selected, [...key, ...versioned])
      : selected.filter(({ type }) => !TOLERANCES.has(type));
  const stored = selected.map((column) => `${storedValue(model, column, ident(column.name))} as ${ident(column.name)}`);
  const result = `(select ${[...stored, ...query.arrival.columns, ident(traced.column)].join(', ')}
    from (${traced.sql}) as result(${idents(namesOf(selected))}))`;
  // DuckDB pushes this filter below the GROUP BY, so the origins of other groups are not collected.
  const near = within(result, await rangesOf(session, wanted, identity));

  const agrees = allOf(ownFields(model).map(agreement));
  const { name: matched } = await session.materialize(
    'matched',
    `select wanted.${ROW_ID}, ${agrees} as agrees, found.${ident(traced.column)} as origins
     from ${near} as found join ${wanted} as wanted
       on ${sameValues('found', 'wanted', namesOf(identity))} ${key.length > 0 ? winnersOnly(model) : `and ${agrees}`}`,
  );
  const counts = await session.row<Omit<Match, 'origins'>>(
    `select ((select count(*) from ${wanted}) - count(*))::double as lost, (count(*) filter (not agrees))::double as differing
     from (select bool_or(agrees) as agrees from ${matched} group by ${ROW_ID})`,
  );
  const origins = await session.materialize('origins', `select unnest(origins, recursive := true) from ${matched}`);
  return { ...counts, origins: origins.name };
}

/** Keeps each key's latest row, by the same rule as gold. Rows that tie are equal in every column, and all count. */
function winnersOnly({ definition, sequenceBy, query, historyOf }: Model): string {
  const order = [...(sequenceBy === undefined ? [] : [sequenceBy]), ...query.arrival.columns];
  // Under `ignore_null_updates` any row of the key may have given a value.
  if (order.length === 0 || definition.settings.ignore_null_updates) return '';
  // In a history the newest export wins, which need not be the last to have arrived.
  const latest = [
    ...(historyOf ? ['agrees desc'] : []),
    ...order.map((name) => `found.${ident(name)} desc nulls last`),
  ].join(', ');
  return `qualify rank() over (partition by wanted.${ROW_ID} order by ${latest}) = 1`;
}

function agreement(column: Field): string {
  const same = sameValues('found', 'wanted', [column.name]);
  const tolerance = TOLERANCES.get(column.type);
  if (tolerance === undefined) return same;
  const [found, wanted] = ['found', 'wanted'].map((side) => `${side}.${ident(column.name)}::double`);
  return `(${same} or coalesce(abs(${found} / ${wanted} - 1) <= ${tolerance}, false))`;
}
