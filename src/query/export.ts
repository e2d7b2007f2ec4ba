/** A query's result as a file. */
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DuckDBTypeId } from '@duckdb/node-api';
import { codeOf, LakefeedError, messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { ident, literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { distinctNames, encodeCsv, encodeJson } from './encode.js';
import { prepareQuery, type QueryOptions, streamQuery } from './query.js';
import { queryError } from './result.js';

export type FileFormat = 'csv' | 'json' | 'parquet';

export interface ExportOptions extends QueryOptions {
  readonly path: string;
  readonly format: FileFormat;
}

/** The file appears whole or not at all, and replaces any that is there. */
export async function exportQuery(
  context: Context,
  sql: string,
  { path, format, ...options }: ExportOptions,
): Promise<void> {
  // Landing passes over a hidden name, should the file be meant for it.
  const temporary = join(dirname(resolve(path)), `.${randomUUID()}.tmp`);
  try {
    await writeFile(temporary, '');
    await context.engine.session(async (session) => {
      if (format === 'parquet') {
        await prepareQuery(context, session, sql, options);
        return writeParquet(session, sql, temporary);
      }
      const result = await streamQuery(context, session, sql, options);
      await pipeline(format === 'json' ? encodeJson(result) : encodeCsv(result), createWriteStream(temporary));
    });
    await rename(temporary, path);
  } catch (cause) {
    if (codeOf(cause) === undefined || cause instanceof LakefeedError) throw cause;
    const why = `it cannot be written (${messageOf(cause).split(',')[0]})`;
    throw new LakefeedError(
      'unavailable',
      { where: path, why, fix: 'Name a file in a folder that exists.' },
      { cause },
    );
  } finally {
    await rm(temporary, { force: true }).catch(() => undefined);
  }
}

async function writeParquet(session: Session, sql: string, path: string): Promise<void> {
  try {
    const prepared = await session.connection.prepare(sql);
    const names = Array.from({ length: prepared.columnCount }, (_, index) => prepared.columnName(index));
    const columns = distinctNames(names).map((name, index) => {
      // DuckDB 1.5.6 writes these, which any sum of integers is, as doubles.
      const isHuge = [DuckDBTypeId.HUGEINT, DuckDBTypeId.UHUGEINT].includes(prepared.columnTypeId(index));
      return `#${index + 1}${isHuge ? '::decimal(38,0)' : ''} as ${ident(name)}`;
    });
    prepared.destroySync();
    const rows = `select ${columns.join(', ')} from query(${literal(sql)})`;
    await session.run(`copy (${rows}) to ${literal(path)} (format parquet, use_tmp_file false)`);
  } catch (cause) {
    throw queryError(cause, 'query');
  }
}
