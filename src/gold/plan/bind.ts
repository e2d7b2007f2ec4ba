/** A gold table bound to the schemas of its inputs: its SQL as text, its columns, and what its settings name. */
import { LakefeedError, present } from '../../core/errors.js';
import { snakeCase } from '../../core/names.js';
import { field, type Field, invalidNames, sameType } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { unlessRefused } from '../errors.js';
import { originOf } from '../query/origin.js';
import type { Schemas } from '../query/sources.js';
import { allNodes } from '../query/tree.js';
import type { QueryBinding } from '../scan.js';
import type { Precedent } from '../state.js';
import { isStoredExactly, sqlTypeOf, storedField, withoutSqlType } from '../types.js';
import type { Definition } from './definition.js';
import { analyzeBorrowing } from './describe.js';
import { groupColumns, historyOf, impliedKey } from './planner.js';
import { resolveColumns, settingNeedingKey } from './validate.js';

export interface Model extends QueryBinding {
  readonly definition: Definition;
  /** The rewritten query as SQL, with a placeholder for the current time that `atTime` fills in. */
  readonly sql: string;
  /** What the SQL selects, as it is stored, and then the borrowed columns. */
  readonly selected: readonly Field[];
  /** System columns that only `delete_when` or `sequence_by` name. They decide among rows, and are not stored. */
  readonly borrowed?: readonly string[];
  /** Empty if the table has none. */
  readonly key: readonly string[];
  /** The columns by which merges look rows up, and so the order of rows in a file. */
  readonly sortBy: readonly string[];
  /** Whether the SQL itself gives each key once. */
  readonly keyIsUnique: boolean;
  readonly sequenceBy?: string;
  /** The columns whose change starts a version, if `history` names any. */
  readonly tracked?: readonly string[];
  /** The `snapshot` stream of whose exports the table is the history, if it is one. */
  readonly historyOf?: TableName;
  readonly partitionBy: readonly string[];
  /** Partition columns whose empty text is stored as NULL, as Delta would read it back. */
  readonly emptyAsNull: readonly string[];
  /** The selected columns whose values cannot be told from what is stored, such as times with nanoseconds. */
  readonly inexact: readonly string[];
  /** The conditions, of `delete_when` and `expect`, that were written for the types as they are stored. */
  readonly seeStoredTypes?: readonly string[];
}

export async function bindModel(
  session: Session,
  definition: Definition,
  schemas: Schemas,
  precedent: Precedent,
): Promise<Model> {
  const bind = (given: Schemas): Promise<Model> => bindTo(session, definition, given, precedent);
  if (![...schemas.values()].flat().some(sqlTypeOf)) return bind(schemas);

  // SQL may have been written for the types as they are stored, as `length(uuid)` was. It then keeps getting those.
  const keepsTypes = ({ selected }: Model): boolean =>
    selected.every(({ name, type }) => precedent.fields.every((old) => old.name !== name || sameType(old.type, type)));
  const restoring = bind(schemas);
  const model = await restoring.catch(unlessRefused);
  if (model && keepsTypes(model)) return model;
  const asStored = new Map([...schemas].map(([table, fields]) => [table, fields.map(withoutSqlType)]));
  const other = await bind(asStored).catch(unlessRefused);
  return other && (!model || keepsTypes(other)) ? other : restoring;
}

async function bindTo(
  session: Session,
  definition: Definition,
  schemas: Schemas,
  precedent: Precedent,
): Promise<Model> {
  const { query, sql, columns, untypedAsNull, untyped, borrowed } = await analyzeBorrowing(
    session,
    definition,
    schemas,
  );

  const aliases = allNodes(definition.tree).map(({ alias }) => alias);
  const own = columns.slice(0, columns.length - query.arrival.columns.length);
  const settled = settledNames(definition, precedent, own.length);
  const selected = own.map((column, index) => {
    const isGenerated = invalidNames([column.name]) !== undefined && !aliases.includes(column.name);
    const [plain = '', redacted = ''] = [column.name, definition.redact(column.name)].map((text) =>
      snakeCase(text).replace(/^main_/, ''),
    );
    // A column with no alias is named after its expression, which may hold a secret. So may the values of an enum.
    const generated = settled[index] ?? (precedent.fields.some((old) => old.name === plain) ? plain : redacted);
    const name = isGenerated ? generated : column.name;
    const isUntyped = untyped[index] === true || originOf(query, column.name)?.field.metadata[UNTYPED] === true;
    if (isUntyped) return field(name, 'string', { [UNTYPED]: true });
    // DuckDB sums integers as HUGEINT (128 bits), but other Delta readers prefer a long. If a sum overflows that, the
    // cast fails and the batch is run again with `wideSums`.
    if (column.spelled === 'HUGEINT') return field(name, precedent.wideSums ? column.type : 'long');
    return definition.redact(column.spelled) === column.spelled ? storedField(name, column) : field(name, column.type);
  });
  const names = selected.map(({ name }) => name);
  const implied = impliedKey(query, names);
  const {
    key = implied,
    sequenceBy,
    partitionBy,
    tracked,
  } = resolveColumns(
    definition,
    names.filter((name) => !borrowed.includes(name)),
    'data',
    borrowed,
  );

  const needy = settingNeedingKey(definition);
  if (needy && key.length === 0) {
    const why = 'this needs a key, and the SQL does not select all the columns of a plain GROUP BY';
    throw new LakefeedError('data', { where: definition.locate(needy), why, fix: 'Add `key`.' });
  }
  if (/^(INTERVAL|ENUM)/.test(String(columns[names.indexOf(sequenceBy ?? '')]?.engineType))) {
    const why = 'the column is stored as text, which would sort wrongly';
    throw new LakefeedError('data', {
      where: definition.locate('sequence_by'),
      why,
      fix: 'Select it as a number or a time.',
    });
  }
  const identifying = [...key, ...groupColumns(query, names)];
  const emptyAsNull = selected
    .filter(({ name, type }) => type === 'string' && partitionBy.includes(name) && !identifying.includes(name))
    .map(({ name }) => name);
  const keyIsUnique = implied.length > 0 && implied.every((column) => key.includes(column));
  const resolved = {
    key,
    sortBy: key,
    keyIsUnique,
    sequenceBy,
    tracked,
    historyOf: historyOf(definition, query, names),
    partitionBy,
  };
  const inexact = names.filter((_, index) => !isStoredExactly(present(columns[index], 'a column'), definition.redact));
  return { definition, query, untypedAsNull, sql, selected, borrowed, ...resolved, emptyAsNull, inexact };
}

/** The names that an existing table has for the items of its SELECT list, however their expressions are printed now. */
function settledNames({ tree, settings }: Definition, { fields }: Precedent, count: number): string[] {
  const isOneEach =
    tree.select_list?.length === count && !allNodes(tree.select_list).some((node) => node.class === 'STAR');
  return isOneEach ? fields.slice(settings.surrogate_key ? 1 : 0).map(({ name }) => name) : [];
}
