/** The result columns of a gold table's query, as DuckDB binds it to the schemas of its inputs. */
import { headerOf } from '../../lake/stored/bronze.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import type { Session } from '../../sql/session.js';
import { unlessRefused } from '../errors.js';
import { atTime } from '../query/clock.js';
import { inlineCtes } from '../query/ctes.js';
import { analyze, partOf, type Query } from '../query/query.js';
import type { Schemas } from '../query/sources.js';
import { renderQuery } from '../query/text.js';
import { emptySources, type QueryBinding } from '../scan.js';
import { NULL_TYPE, spellTypes, type TypedColumn } from '../types.js';
import type { Definition } from './definition.js';

interface Described {
  readonly columns: TypedColumn[];
  readonly untypedAsNull: boolean;
  readonly untyped: boolean[];
}

/** Only the bound query shows which columns it selects itself. It is analysed once more if it lacks any. */
export async function analyzeBorrowing(
  session: Session,
  definition: Definition,
  schemas: Schemas,
  borrowed: readonly string[] = [],
): Promise<Described & { query: Query; sql: string; borrowed: string[] }> {
  const { tree, catalog, settings, borrows = [] } = definition;
  const query = analyze(tree, schemas, catalog, settings.key !== undefined, borrowed);
  const sql = await renderQuery(session, query.tree);
  const described = await describe(session, query, sql);
  const has = (wanted: string): boolean => described.columns.some(({ name }) => name.toLowerCase() === wanted);
  // `sequence_by: _timestamp` may mean a column of the data that is spelled so at its source.
  const headers = [...schemas.values()].flat().map(headerOf);
  const missing = borrows.filter((name) => !has(name) && !(name === settings.sequence_by && headers.includes(name)));
  if (missing.length > 0 && borrowed.length === 0) return analyzeBorrowing(session, definition, schemas, missing);
  return { ...described, query, sql, borrowed: borrowed.filter(has) };
}

/**
 * The query's result columns. Silver stores a column that has only ever been NULL as a string. If the SQL does not bind
 * with a string there, as in `sum(x)`, it is tried again with an untyped NULL. `untyped` marks the results that are text
 * only for that reason, as `max(x)` is.
 */
async function describe(session: Session, query: Query, sql: string): Promise<Described> {
  const attempt = (untypedAsNull: boolean): Promise<TypedColumn[]> =>
    describeQuery(session, { query, untypedAsNull }, sql);
  const hasUntyped = query.sources.some(({ fields }) => fields.some(({ metadata }) => metadata[UNTYPED] === true));
  const asText = await (hasUntyped ? attempt(false).catch(unlessRefused) : attempt(false));
  if (!asText) return { columns: await attempt(true), untypedAsNull: true, untyped: [] };
  if (!hasUntyped) return { columns: asText, untypedAsNull: false, untyped: [] };
  const flat = partOf(inlineCtes(query.tree, query.catalog), query.sources, query.catalog);
  const asNull = await describeQuery(
    session,
    { query: flat, untypedAsNull: true },
    await renderQuery(session, flat.tree),
  ).catch(unlessRefused);
  const untyped = asText.map(({ type }, index) => type === 'string' && asNull?.[index]?.spelled === NULL_TYPE);
  return { columns: asText, untypedAsNull: false, untyped };
}

export async function describeQuery(session: Session, binding: QueryBinding, written: string): Promise<TypedColumn[]> {
  const [sources, sql] = [emptySources(binding), atTime(written, 0)];
  return spellTypes(session, await session.describe(withClause(sources, sql)), sql, sources);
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
