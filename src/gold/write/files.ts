/** Writes gold's rows as files of bounded size in key order, so that a later merge has little to rewrite. */
import type { AddFile } from '../../delta/actions.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { writeFiles } from '../../sql/write.js';
import { raise } from '../errors.js';
import type { StrategyContext } from '../strategies/context.js';

export const MOST_ROWS_A_FILE = 131_072;
const FEWEST_ROWS_A_FILE = 8192;

export interface WriteOptions {
  /** An upper bound, if one is known. */
  readonly atMost?: number;
  /**
   * Make each file half the size of the one before. The highest keys tend to change again, and are then in a small file
   * that is cheap to rewrite.
   */
  readonly tapered?: boolean;
}

export async function writeRows(
  work: StrategyContext,
  rows: string,
  { atMost = Infinity, tapered = false }: WriteOptions = {},
): Promise<AddFile[]> {
  const { session, lake, layout, model } = work;
  const table = lake.table(model.definition.table);
  const options = { smallRowGroups: model.definition.settings.deletion_vectors };
  const order = [...new Set([...layout.partitionBy, ...model.sortBy])];
  const checkedColumns = layout.fields.map(({ name, type }) =>
    checked(name, type === 'string' && layout.partitionBy.includes(name)),
  );
  const sorted = `select ${checkedColumns.join(', ')} from (${rows})
    ${order.length > 0 ? `order by ${idents(order)}` : ''}`;
  if (atMost <= (tapered ? 2 * FEWEST_ROWS_A_FILE : MOST_ROWS_A_FILE))
    return writeFiles(session, table, layout, sorted, options);

  const all = await session.materialize('sorted', sorted);
  // The columns are renamed, so that a user's column called `rowid` cannot hide DuckDB's own.
  const numbered = `${all.name} as __rows(${layout.fields.map((_, index) => `c${index}`).join(', ')})`;
  const columns = layout.fields.map(({ name }, index) => `c${index} as ${ident(name)}`).join(', ');
  const files: AddFile[] = [];
  let start = 0;
  for (const size of fileSizes(all.rows, tapered)) {
    const slice = `select ${columns} from ${numbered} where rowid >= ${start} and rowid < ${(start += size)}`;
    files.push(...(await writeFiles(session, table, layout, slice, options)));
  }
  await session.run(`drop table ${all.name}`);
  return files;
}

function checked(name: string, isTextPartition: boolean): string {
  const column = ident(name);
  return isTextPartition
    ? `if(${column} = '', ${raise('emptyPartition', literal(name))}, ${column}) as ${column}`
    : column;
}

export function fileSizes(rows: number, tapered: boolean): number[] {
  const sizes: number[] = [];
  for (let left = rows; left > 0;) {
    const share = tapered && left > 2 * FEWEST_ROWS_A_FILE ? Math.ceil(left / 2) : left;
    sizes.push(Math.min(share, MOST_ROWS_A_FILE));
    left -= Math.min(share, MOST_ROWS_A_FILE);
  }
  return sizes;
}
