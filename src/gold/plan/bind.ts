/** A gold table bound to the schemas of its inputs: its SQL as text, its columns, and what its settings name. */
import { LakefeedError } from '../../core/errors.js';
import { snakeCase } from '../../core/names.js';
import { type DataType, field, type Field, invalidNames } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import type { ResultColumn, Session } from '../../sql/session.js';
import { atTime } from '../query/clock.js';
import { originOf } from '../query/origin.js';
import { analyze, type Query } from '../query/query.js';
import type { Schemas } from '../query/sources.js';
import { allNodes, renderQuery } from '../query/tree.js';
import { emptySources, type QueryBinding } from '../scan.js';
import type { Definition } from './definition.js';
import { groupColumns, historyOf, impliedKey } from './planner.js';
import { resolveColumns, settingNeedingKey } from './validate.js';
import type { Precedent } from '../state.js';

export interface Model extends QueryBinding {
  readonly definition: Definition;
  /** The rewritten query as SQL, with a placeholder for the current time that `atTime` fills in. */
  readonly sql: string;
  /** What the SQL selects, as it is stored. */
  readonly selected: readonly Field[];
  /** Empty if the table has none. */
  readonly key: readonly string[];
  /** The columns by which merges look rows up, and so the order of rows in a file. */
  readonly sortBy: readonly string[];
  /** Whether the SQL itself gives each key once. */
  readonly keyIsUnique: boolean;
  readonly sequenceBy?: string;
  /** The `snapshot` stream of whose exports the table is the history, if it is one. */
  readonly historyOf?: TableName;
  readonly partitionBy: readonly string[];
  /** Partition columns whose empty text is stored as NULL, as Delta would read it back. */
  readonly emptyAsNull: readonly string[];
}

export async function bindModel(
  session: Session,
  definition: Definition,
  schemas: Schemas,
  { wideSums, columns: stored }: Precedent,
): Promise<Model> {
  const query = analyze(definition.tree, schemas, definition.catalog, definition.settings.key !== undefined);
  const sql = await renderQuery(session, query.tree);
  const { columns, untypedAsNull } = await describe(session, query, atTime(sql, 0));

  const aliases = allNodes(definition.tree).map(({ alias }) => alias);
  const selected = columns.slice(0, columns.length - query.arrival.columns.length).map((column) => {
    const isGenerated = invalidNames([column.name]) !== undefined && !aliases.includes(column.name);
    const [plain = '', redacted = ''] = [column.name, definition.redact(column.name)].map((text) =>
      snakeCase(text).replace(/^main_/, ''),
    );
    // A column with no alias is named after its expression, which may hold a secret.
    const name = !isGenerated ? column.name : stored.includes(plain) ? plain : redacted;
    const isUntyped = originOf(query, column.name)?.field.metadata[UNTYPED] === true;
    return isUntyped ? field(name, 'string', { [UNTYPED]: true }) : field(name, storedType(column, wideSums));
  });
  const names = selected.map(({ name }) => name);
  const implied = impliedKey(query, names);
  const { key = implied, sequenceBy, partitionBy } = resolveColumns(definition, names, 'data');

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
    historyOf: historyOf(definition, query, names),
    partitionBy,
  };
  return { definition, query, untypedAsNull, sql, selected, ...resolved, emptyAsNull };
}

/**
 * The query's result columns. Silver stores a column that has only ever been NULL as a string. If the SQL does not bind
 * with a string there, as in `sum(x)`, it is tried again with an untyped NULL.
 */
async function describe(
  session: Session,
  query: Query,
  sql: string,
): Promise<{ columns: ResultColumn[]; untypedAsNull: boolean }> {
  const attempt = async (untypedAsNull: boolean): ReturnType<typeof describe> => ({
    columns: await session.describe(withClause(emptySources({ query, untypedAsNull }), sql)),
    untypedAsNull,
  });
  const hasUntyped = query.sources.some(({ fields }) => fields.some(({ metadata }) => metadata[UNTYPED] === true));
  return hasUntyped ? attempt(false).catch(() => attempt(true)) : attempt(false);
}

/**
 * Adds CTEs in front of the query's own. Wrapping the query as a subquery would not do: DuckDB would silently rename a
 * duplicate column, which we want to report.
 */
function withClause(definitions: string, sql: string): string {
  const [own] = /^WITH (RECURSIVE )?/.exec(sql) ?? [];
  if (own === undefined || definitions === '') return `${definitions} ${sql}`;
  return `${own}${definitions.slice('with '.length)}, ${sql.slice(own.length)}`;
}

/**
 * DuckDB sums integers as HUGEINT (128 bits), but other Delta readers prefer a long. If a sum overflows that, the cast
 * fails and the batch is run again with `wideSums`.
 */
function storedType({ type, engineType }: ResultColumn, wideSums: boolean): DataType {
  return String(engineType) === 'HUGEINT' && !wideSums ? 'long' : type;
}
