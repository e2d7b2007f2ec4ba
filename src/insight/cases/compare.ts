/** Compares a table with a CSV file of the rows that it should have, in any order. */
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import type { DuckDBType } from '@duckdb/node-api';
import { decodeText } from '../../config/text.js';
import { groupBy } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { csvField, rowChunks } from '../../query/encode.js';
import { streamQuery } from '../../query/query.js';
import { textSpelling } from '../../query/values.js';
import { ident } from '../../sql/quote.js';
import { type Cells, parseExpected } from './expected.js';
import { sameValue, valueKey } from './values.js';

/** All of a quarantine's columns are lakefeed's own. These say which row was rejected, and why. */
const QUARANTINE_COLUMNS = ['_file', '_row', '_reason'];

export interface Difference {
  readonly table: TableName;
  /** Those that the file names and the table has. */
  readonly columns: readonly string[];
  /** The file names them, and the table lacks them. */
  readonly missing_columns: readonly string[];
  /** The table has them, and the file does not. lakefeed's own may be left out. */
  readonly unexpected_columns: readonly string[];
  readonly missing_rows: readonly Cells[];
  readonly unexpected_rows: readonly Cells[];
}

interface Actual {
  readonly names: readonly string[];
  readonly types: readonly DuckDBType[];
  readonly rows: readonly Cells[];
}

/** Undefined if they agree. */
export async function compareTable(context: Context, table: TableName, path: string): Promise<Difference | undefined> {
  const actual = await readTable(context, table);
  const text = decodeText(await readFile(path));
  if (text === undefined)
    throw new LakefeedError('data', { where: basename(path), why: 'it is not UTF-8', fix: 'Save it as UTF-8.' });
  const expected = parseExpected(text, basename(path));

  const positionOf = (name: string): number =>
    actual.names.findIndex((own) => own.toLowerCase() === name.toLowerCase());
  const shared = expected.names.map((name, from) => ({ from, at: positionOf(name) })).filter(({ at }) => at >= 0);
  const types = shared.map(({ at }) => actual.types[at] as DuckDBType);
  const [missing, unexpected] = unmatched(
    expected.rows.map((row) => shared.map(({ from }) => row[from] ?? null)),
    actual.rows.map((row) => shared.map(({ at }) => row[at] ?? null)),
    types,
  );
  const difference = {
    missing_columns: expected.names.filter((name) => positionOf(name) < 0),
    unexpected_columns: actual.names.filter(
      (name, at) => !isSystemColumn(name) && !shared.some((one) => one.at === at),
    ),
    missing_rows: missing,
    unexpected_rows: unexpected,
  };
  if (Object.values(difference).every((list) => list.length === 0)) return undefined;
  return { table, columns: shared.map(({ at }) => actual.names[at] ?? ''), ...difference };
}

/** The table as its expected file: its data columns, and those of lakefeed's own that are in `named`. */
export async function spellTable(context: Context, table: TableName, named: readonly string[] = []): Promise<string> {
  const { names, rows } = await readTable(context, table);
  const own = named.length === 0 && table.startsWith('quarantine.') ? QUARANTINE_COLUMNS : named;
  const chosen = [...names.keys()].filter((at) => !isSystemColumn(names[at] ?? '') || own.includes(names[at] ?? ''));
  const line = (row: Cells): string =>
    chosen
      .map((at) => row[at] ?? null)
      .map((cell) => (cell === null ? '' : csvField(cell)))
      .join(',');
  return [names, ...rows].map((row) => `${line(row)}\n`).join('');
}

function readTable(context: Context, table: TableName): Promise<Actual> {
  const { layer, name } = splitTableName(table);
  return context.engine.session(async (session) => {
    const result = await streamQuery(context, session, `from ${layer}.${ident(name)} order by all`, { where: table });
    const types = result.columnTypes();
    const spellings = types.map(textSpelling);
    const rows: Cells[] = [];
    for await (const chunk of rowChunks(result)) {
      for (const row of chunk)
        rows.push(spellings.map((spell, at) => (row[at] === null ? null : spell(row[at] ?? null))));
    }
    return { names: result.columnNames(), types, rows };
  });
}

/** The rows of each side that the other lacks, counting repeats. */
function unmatched(
  expected: readonly Cells[],
  actual: readonly Cells[],
  types: readonly DuckDBType[],
): [Cells[], Cells[]] {
  const keyOf = (row: Cells): string => JSON.stringify(types.map((type, at) => valueKey(row[at] ?? null, type)));
  const waiting = groupBy(actual, keyOf);
  const missing = expected.filter((row) => {
    const alike = waiting.get(keyOf(row)) ?? [];
    const at = alike.findIndex((other) =>
      types.every((type, column) => sameValue(row[column] ?? null, other[column] ?? null, type)),
    );
    return at < 0 || !alike.splice(at, 1);
  });
  return [missing, [...waiting.values()].flat()];
}
