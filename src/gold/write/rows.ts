/**
 * From the query's rows ("candidates") to the table's rows ("survivors"): casts to the stored types, keeps the latest
 * row of each key, and applies `delete_when` and `history`.
 */
import { present } from '../../core/errors.js';
import { field, type Field } from '../../delta/schema.js';
import { cast } from '../../sql/casts.js';
import { enclosed, ident, idents, literal } from '../../sql/quote.js';
import { raise } from '../errors.js';
import { EXPORT_COLUMNS, versionsOfExports } from '../exports/versions.js';
import type { Model } from '../plan/bind.js';
import { restored, SQL_TYPE, sqlTypeOf } from '../types.js';
import { withNullsFilled, withRunsJoined } from './carry.js';

export function namesOf(fields: readonly Field[]): string[] {
  return fields.map(({ name }) => name);
}

export function fieldsNamed(fields: readonly Field[], names: readonly string[]): Field[] {
  return names.map((name) =>
    present(
      fields.find((candidate) => candidate.name === name),
      `the column ${name}`,
    ),
  );
}

/** Those that the SQL selects as it is written. */
export function ownFields({ selected, borrowed = [] }: Model): Field[] {
  return selected.filter(({ name }) => !borrowed.includes(name));
}

/** The table's columns as its readers know them. */
export function visibleFields(model: Model): Field[] {
  const {
    definition: { settings },
    selected,
    sequenceBy,
  } = model;
  const sequence = settings.history ? selected.find(({ name }) => name === sequenceBy) : undefined;
  return [
    ...(settings.surrogate_key ? [field(settings.surrogate_key, 'long')] : []),
    ...ownFields(model),
    ...(sequence
      ? [timeLike(sequence, 'valid_from'), timeLike(sequence, 'valid_to'), field('is_current', 'boolean')]
      : []),
  ];
}

function timeLike(sequence: Field, name: string): Field {
  const type = sqlTypeOf(sequence);
  return field(name, sequence.type, type === undefined ? {} : { [SQL_TYPE]: type });
}

export function storedValue({ emptyAsNull }: Model, { name, type }: Field, expression: string): string {
  return emptyAsNull.includes(name) ? `nullif(${cast(expression, type)}, '')` : cast(expression, type);
}

/**
 * The rows of the model's SQL, or of SQL with the same columns, under their stored names and types and followed by the
 * arrival columns. A key may still have several rows.
 */
export function candidates(model: Model, sql: string): string {
  const columns = model.selected.map(
    (column) => `${storedValue(model, column, ident(column.name))} as ${ident(column.name)}`,
  );
  return `select ${[...columns, ...model.query.arrival.columns].join(', ')}
    from (${sql}) as __result(${idents(namesOf(model.selected))})`;
}

/** A condition on stored columns. `delete_when` sees them in the types that the SQL gave them. */
export function isKept({ definition, selected, seeStoredTypes }: Model): string {
  const { delete_when: condition } = definition.settings;
  if (!condition) return 'true';
  const isNamed = ({ name }: Field): boolean => condition.toLowerCase().includes(name.toLowerCase());
  const typed = seeStoredTypes?.includes(condition) ? [] : selected.filter(sqlTypeOf).filter(isNamed);
  if (typed.length === 0) return `${enclosed(condition)} is not true`;
  const values = `(select ${typed.map((column) => restored(column)).join(', ')}) as __typed(${idents(namesOf(typed))})`;
  return `(select ${enclosed(condition)} from ${values}) is not true`;
}

/**
 * The candidates that the table keeps, still without a surrogate key. `given` must include every row of each key that
 * it mentions.
 */
export function survivors(model: Model, given: string): string {
  const { definition, key, sequenceBy, tracked } = model;
  if (key.length === 0) return given;
  const rows =
    definition.settings.ignore_null_updates && !model.keyIsUnique
      ? withNullsFilled(model, given, isKept(model))
      : given;
  if (!definition.settings.history || sequenceBy === undefined) {
    return `from (${winners(model, rows, key)}) where ${isKept(model)}`;
  }
  // A delete row sets `valid_to` of the version before it, so it is filtered out only afterwards.
  const versions = `from (${versionsOf(model, sequenceBy, rows)}) where ${isKept(model)}`;
  return tracked ? withRunsJoined(model, versions, tracked) : versions;
}

function versionsOf(model: Model, sequenceBy: string, rows: string): string {
  const { key } = model;
  if (model.historyOf)
    return versionsOfExports(model, sequenceBy, winners(model, rows, [...key, sequenceBy], EXPORT_COLUMNS));
  const sequence = ident(sequenceBy);
  return `select *, valid_to is null as is_current from (
      select *, ${sequence} as valid_from,
        lead(${sequence}) over (partition by ${idents(key)} order by ${sequence} nulls first) as valid_to
      from (${winners(model, rows, [...key, sequenceBy])})
    )`;
}

/**
 * The latest row for each value of `by`, by `sequence_by` and then arrival. The statement fails if different rows tie.
 * Rows that differ in the columns `within` do not compete.
 */
function winners(
  { selected, sequenceBy, query: { arrival }, keyIsUnique }: Model,
  rows: string,
  by: readonly string[],
  within: readonly string[] = [],
): string {
  if (keyIsUnique) return rows;
  const columns = idents([...namesOf(selected), ...within]);
  const order = [...(sequenceBy === undefined ? [] : [sequenceBy]), ...arrival.columns].map(
    (name) => `${ident(name)} desc nulls last`,
  );
  const partition = `partition by ${idents([...by, ...within])}`;
  const ranked = `over (${partition} order by ${order.join(', ')})`;
  if (arrival.total) return `select ${columns} from (${rows}) qualify row_number() ${ranked} = 1`;

  const claimants = `select distinct ${columns} from (${rows})
    ${order.length > 0 ? `qualify rank() ${ranked} = 1` : ''}`;
  const values = by.map((name) => `${literal(`${name} = `)} || coalesce(${ident(name)}::varchar, 'NULL')`);
  const repeated = raise('repeatedKey', values.join(` || ', ' || `));
  return `from (${claimants}) qualify case when count(*) over (${partition}) > 1 then ${repeated} else true end`;
}
