import { type DuckDBResult, StatementType } from '@duckdb/node-api';
import type { Context } from '../lake/context.js';
import type { AsOf } from '../query/as-of.js';
import { columnNames, encodeCsv, encodeJson, rowChunks } from '../query/encode.js';
import { streamQuery } from '../query/query.js';
import { textSpelling } from '../query/values.js';
import { print, printStream } from './output/print.js';
import { formatTable } from './output/table.js';
import { formatCount, plural } from './output/text.js';

export interface QueryFlags {
  readonly format: 'table' | 'json' | 'csv';
  readonly version?: AsOf['version'];
  readonly asOf?: Date;
}

/** Aligning columns takes every row at once, so a table stops here. JSON and CSV have no limit. */
const TABLE_ROWS = 1000;

export function query(context: Context, sql: string, { format, version, asOf }: QueryFlags): Promise<void> {
  return context.engine.session(async (session) => {
    const result = await streamQuery(context, session, sql, { asOf: { version, time: asOf } });
    if (format !== 'table') await printStream(format === 'json' ? encodeJson(result) : encodeCsv(result));
    else print(result.statementType === StatementType.EXPLAIN ? await formatPlan(result) : await formatResult(result));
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
