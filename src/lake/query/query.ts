import type { DuckDBResult } from '@duckdb/node-api';
import type { Session } from '../../sql/session.js';
import { parseSelect, qualifiedTables } from '../../sql/syntax.js';
import type { Context } from '../context.js';
import { LAYERS } from '../lake.js';
import { startResult } from './result.js';
import { exposeTables } from './tables.js';

export interface QueryOptions {
  /** What to call the SQL in a message; the default is `query`. */
  readonly where?: string;
}

/** Checks that the SQL is one reading statement, and makes the tables that it names answer in the session. */
export async function prepareQuery(
  context: Context,
  session: Session,
  sql: string,
  options: QueryOptions = {},
): Promise<void> {
  const tree = await parseSelect(session, sql, options.where ?? 'query');
  const named = qualifiedTables(tree).filter(({ schema }) => LAYERS.some((layer) => layer === schema));
  await exposeTables(
    context,
    session,
    named.map(({ schema, name }) => `${schema}.${name}`),
  );
}

/** Starts a query over the lake. Its rows are computed as they are read, and only until the session ends. */
export async function streamQuery(
  context: Context,
  session: Session,
  sql: string,
  options: QueryOptions = {},
): Promise<DuckDBResult> {
  await prepareQuery(context, session, sql, options);
  return startResult(session, sql, options.where ?? 'query');
}
