import type { DuckDBResult } from '@duckdb/node-api';
import { LakefeedError, messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { LAYERS } from '../lake/lake.js';
import { list, literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { nodesOf, parseSelect, qualifiedTables } from '../sql/syntax.js';
import type { AsOf } from './as-of.js';
import { bound } from './params.js';
import { startResult } from './result.js';
import type { Params } from './row.js';
import { exposeTables, noSuchTable, queryableTables } from './tables.js';

export interface QueryOptions {
  /** What to call the SQL in a message; the default is `query`. */
  readonly where?: string;
  readonly asOf?: AsOf;
  readonly params?: Params;
}

const SHOW_TABLES = /^\s*show\s+(all\s+)?tables[\s;]*$/i;
const EXPLAIN = /^\s*explain\s+(analyze\s+)?/i;
const UNKNOWN_TABLE = /Catalog Error: Table with name "?(.+?)"? does not exist/;

/** Checks that the SQL is one read-only statement, and defines a view in the session for each table that it names. */
export async function prepareQuery(
  context: Context,
  session: Session,
  sql: string,
  { where = 'query', asOf }: QueryOptions = {},
): Promise<void> {
  const tree = await parseSelect(session, sql, where);
  // Our tables are views, on which DuckDB 1.5.6 accepts `AT (VERSION => 1)` but silently gives the current rows.
  if ([...nodesOf(tree)].some((node) => node.at_clause)) {
    const fix = 'Use `lakefeed query` with --version or --as-of.';
    throw new LakefeedError('usage', { where, why: 'AT (...) is not supported', fix });
  }
  const named = qualifiedTables(tree).filter(({ schema }) => LAYERS.some((layer) => layer === schema));
  await exposeTables(
    context,
    session,
    named.map(({ schema, name }) => `${schema}.${name}`),
    asOf,
  );
}

/**
 * Starts a SELECT (or DESCRIBE, SUMMARIZE, EXPLAIN, SHOW TABLES) over the lake. Its rows are computed as they are read
 * with `rowChunks`, and only until the session ends.
 */
export async function streamQuery(
  context: Context,
  session: Session,
  sql: string,
  options: QueryOptions = {},
): Promise<DuckDBResult> {
  const { where = 'query' } = options;
  if (SHOW_TABLES.test(sql)) {
    return startResult(session, `select unnest(${list((await queryableTables(context)).map(literal))}) as name`, where);
  }
  await prepareQuery(context, session, sql.replace(EXPLAIN, ''), options);
  return startResult(session, sql, where, options.params && bound(options.params)).catch(async (error: unknown) => {
    // DuckDB's own "did you mean" would suggest one of its system tables.
    const [, name] = UNKNOWN_TABLE.exec(messageOf(error)) ?? [];
    throw name === undefined ? error : noSuchTable(name, await queryableTables(context));
  });
}
