/** The settings under which a key's row depends on the rows before it: `ignore_null_updates` and `history.track`. */
import { anyOf, ident, idents } from '../../sql/quote.js';
import type { Model } from '../plan/bind.js';

/** Candidates in which each NULL has the key's latest earlier value. Nothing is carried past a row that is not `kept`. */
export function withNullsFilled(
  { selected, key, sequenceBy, query: { arrival } }: Model,
  rows: string,
  kept: string,
): string {
  const sequence = sequenceBy === undefined ? [] : [sequenceBy];
  const values = selected.map(({ name }) => name).filter((name) => ![...key, ...sequence].includes(name));
  if (values.length === 0) return rows;
  // Where arrival leaves ties, the values order them, so that every run fills alike.
  const order = [...sequence, ...arrival.columns, ...(arrival.total ? [] : values)].map(
    (name) => `${ident(name)} nulls first`,
  );
  const soFar = (partition: string): string =>
    `(partition by ${partition} order by ${order.join(', ')} rows unbounded preceding)`;
  const lives = `select *, count(*) filter (not __kept) over ${soFar(idents(key))} as __life
    from (select *, ${kept} as __kept from (${rows}))`;
  const filled = values.map((name) => `last_value(${ident(name)} ignore nulls) over __earlier as ${ident(name)}`);
  return `select * exclude (__kept, __life) replace (${filled.join(', ')}) from (${lives})
    window __earlier as ${soFar(`${idents(key)}, __life, __kept`)}`;
}

/**
 * Joins each run of versions that follow without a gap and agree in the tracked columns. The result has the latest
 * values of the run, and is valid from its start.
 */
export function withRunsJoined({ key }: Model, versions: string, tracked: readonly string[]): string {
  const inOrder = (partition: string): string => `(partition by ${partition} order by valid_from nulls first)`;
  const differs = [
    'row_number() over __key = 1',
    'lag(valid_to) over __key is distinct from valid_from',
    ...tracked.map((name) => `lag(${ident(name)}) over __key is distinct from ${ident(name)}`),
  ];
  const runs = `select *, count(*) filter (__starts) over ${inOrder(idents(key))} as __run
    from (select *, ${anyOf(differs)} as __starts from (${versions}) window __key as ${inOrder(idents(key))})`;
  return `select * exclude (__starts, __run) replace (first_value(valid_from) over __each as valid_from) from (${runs})
    window __each as ${inOrder(`${idents(key)}, __run`)} qualify lead(true) over __each is null`;
}
