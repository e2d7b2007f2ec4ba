/**
 * Z-order lays rows out so that each file covers a small box in several columns at once. Rows that were ordered
 * together form a cube of a few files. New rows form new cubes, and cubes of like size are merged.
 */
import { randomUUID } from 'node:crypto';
import { groupBy } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { countRows } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';
import { ident } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { writeFiles, type WriteOptions } from '../sql/write.js';

const COLUMNS_TAG = 'lakefeed.zOrderBy';
const CUBE_TAG = 'lakefeed.zCube';

const MOST_FILES_A_CUBE = 16;
const MOST_ROWS_A_CUBE = 2 ** 21;
const FEWEST_ROWS_A_FILE = 2048;

/** A position on the Z-curve must fit in a long. More bits per column would be finer than a cube's files can use. */
const POSITION_BITS = 62;
const MOST_BITS_A_COLUMN = 10;

export function isOrderedBy(file: AddFile, columns: readonly string[]): boolean {
  return file.tags?.[COLUMNS_TAG] === JSON.stringify(columns);
}

/** Groups of one partition's files, each to become one cube. */
export function planCubes(files: readonly AddFile[], columns: readonly string[], thorough: boolean): AddFile[][] {
  const loose = files.filter((file) => !isOrderedBy(file, columns));
  if (!thorough && countRows(loose) < 2 * FEWEST_ROWS_A_FILE) return [];

  const ordered = files.filter((file) => isOrderedBy(file, columns));
  const cubes = [...groupBy(ordered, (file) => file.tags?.[CUBE_TAG]).values()]
    .filter((cube) => countRows(cube) < MOST_ROWS_A_CUBE / 2)
    .sort((a, b) => countRows(a) - countRows(b));
  const units = loose.map((file) => [file]);
  for (const cube of cubes) if (thorough || countRows(cube) <= countRows(units.flat())) units.push(cube);

  const groups: AddFile[][][] = [];
  let rows = Infinity;
  for (const unit of units) {
    if (rows + countRows(unit) > MOST_ROWS_A_CUBE) {
      groups.push([]);
      rows = 0;
    }
    groups.at(-1)?.push(unit);
    rows += countRows(unit);
  }
  const isWholeCube = (group: AddFile[][]): boolean => group.length === 1 && cubes.some((cube) => cube === group[0]);
  return groups.filter((group) => !isWholeCube(group)).map((group) => group.flat());
}

/** Writes a relation's rows as one cube. */
export async function writeCube(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  relation: string,
  columns: readonly string[],
  options: WriteOptions,
): Promise<AddFile[]> {
  const bits = Math.min(MOST_BITS_A_COLUMN, Math.floor(POSITION_BITS / columns.length));
  const ranks = columns.map((column, index) => `${rankOf(column, bits)} as __rank${index}`);
  const sorted = await session.materialize(
    'cube',
    `select *, row_number() over (order by ${interleaved(columns.length, bits)}) as __position
     from (select *, ${ranks.join(', ')} from ${relation}) order by __position`,
  );

  // With a power of two, the cuts fall where the curve leaves one box for the next.
  const count = Math.min(MOST_FILES_A_CUBE, 2 ** Math.floor(Math.log2(Math.max(1, sorted.rows / FEWEST_ROWS_A_FILE))));
  const cut = (index: number): number => Math.round((sorted.rows * index) / count);
  const files: AddFile[] = [];
  for (let index = 0; index < count; index++) {
    const slice = `from ${sorted.name} where __position > ${cut(index)} and __position <= ${cut(index + 1)}`;
    files.push(...(await writeFiles(session, table, layout, slice, options)));
  }
  await session.run(`drop table ${sorted.name}`);
  const tags = { [COLUMNS_TAG]: JSON.stringify(columns), [CUBE_TAG]: randomUUID() };
  return files.map((file) => ({ ...file, tags }));
}

/**
 * Z-orders by ranks, not values, so that a column's type, scale and skew do not matter. Equal values share their middle
 * rank.
 */
function rankOf(column: string, bits: number): string {
  const order = `over (order by ${ident(column)})`;
  return `least(floor((percent_rank() ${order} + cume_dist() ${order}) * ${2 ** (bits - 1)}), ${2 ** bits - 1})::bigint`;
}

function interleaved(columns: number, bits: number): string {
  const terms = Array.from({ length: columns * bits }, (_, position) => {
    const [column, bit] = [columns - 1 - (position % columns), Math.floor(position / columns)];
    return `(((__rank${column} >> ${bit}) & 1) << ${position})`;
  });
  return terms.join(' + ');
}
