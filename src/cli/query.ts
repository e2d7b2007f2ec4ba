import { extname } from 'node:path';
import { type DuckDBResult, StatementType } from '@duckdb/node-api';
import { LakefeedError } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import type { AsOf } from '../query/as-of.js';
import { columnNames, encodeCsv, encodeJson, rowChunks } from '../query/encode.js';
import { exportQuery, type FileFormat } from '../query/export.js';
import { streamQuery } from '../query/query.js';
import { textSpelling } from '../query/values.js';
import { print, printStream } from './output/print.js';
import { formatTable } from './output/table.js';
import { formatCount, plural } from './output/text.js';

export interface QueryFlags {
  readonly format?: 'table' | FileFormat;
  readonly output?: string;
  readonly version?: AsOf['version'];
  readonly asOf?: Date;
}

/** Aligning columns takes every row at once, so a table stops here. JSON and CSV have no limit. */
const TABLE_ROWS = 1000;

export async function query(context: Context, sql: string, flags: QueryFlags): Promise<void> {
  const { output } = flags;
  const options = { asOf: { version: flags.version, time: flags.asOf } };
  if (output !== undefined) {
    await exportQuery(context, sql, { ...options, path: output, format: fileFormat(output, flags.format) });
    return print(`Wrote ${output}.`);
  }
  const { format = 'table' } = flags;
  if (format === 'parquet') {
    throw new LakefeedError('usage', {
      where: '--format parquet',
      why: 'it needs a file',
      fix: 'Add --output <file>.',
    });
  }
  return context.engine.session(async (session) => {
    const result = await streamQuery(context, session, sql, options);
    if (format !== 'table') await printStream(format === 'json' ? encodeJson(result) : encodeCsv(result));
    else print(result.statementType === StatementType.EXPLAIN ? await formatPlan(result) : await formatResult(result));
  });
}

function fileFormat(output: string, chosen: string = extname(output).slice(1).toLowerCase()): FileFormat {
  if (chosen === 'csv' || chosen === 'json' || chosen === 'parquet') return chosen;
  throw new LakefeedError('usage', {
    where: output,
    why: 'its format is unclear',
    fix: 'Give --format csv, json or parquet.',
  });
}

/** A result as a table for people, with the number of its rows below. */
export async function formatResult(result: DuckDBResult): Promise<string> {
  const spellings = result.columnTypes().map(textSpelling);
  const rows: string[][] = [];
  for await (const chunk of rowChunks(result)) {
    rows.push(
      ...chunk.map((row) =>
        spellings.map((spell, column) => (row[column] === null ? 'NULL' : spell(row[column] ?? null))),
      ),
    );
    if (rows.length > TABLE_ROWS) break;
  }
  const count =
    rows.length > TABLE_ROWS
      ? `the first ${formatCount(TABLE_ROWS)} rows; --format csv or json gives them all`
      : plural(rows.length, 'row');
  return `${await formatTable(columnNames(result), rows.slice(0, TABLE_ROWS))}\n(${count})`;
}

async function formatPlan(result: DuckDBResult): Promise<string> {
  return (await result.getRows()).map(([, plan]) => String(plan)).join('\n');
}
