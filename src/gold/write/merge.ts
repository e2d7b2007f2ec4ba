/**
 * A copy-on-write merge: makes a table, or part of it, equal to the wanted rows. Only files that hold an outdated row
 * are rewritten.
 */
import type { AddFile } from '../../delta/actions.js';
import { prune, type Range } from '../../delta/prune.js';
import { countRows } from '../../delta/snapshot.js';
import { idents, sameValues } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import { within } from '../scan.js';
import { type FileChange, NO_CHANGE, type StrategyContext } from '../strategies/context.js';
import { MOST_ROWS_A_FILE, writeRows } from './files.js';
import { fieldsNamed, namesOf } from './rows.js';

/** Reading a few small files costs less than the statement that would find out which of them to skip. */
export function isWorthPruning(files: readonly AddFile[] = []): boolean {
  return files.length > 2 || countRows(files) > 20_000;
}

/** The part of a table that a merge may change: the rows that match a row of `relation` on `columns`. */
export interface Scope {
  readonly relation: string;
  readonly columns: readonly string[];
  /** The min and max of those columns in the relation, if they are known already. */
  readonly ranges?: readonly Range[];
}

/** The name of a CTE with the table's current rows within the scope. The SQL for the wanted rows may read it. */
export const STORED = '__stored';

export interface MergeOptions {
  /** The default is the whole table. */
  readonly scope?: Scope;
  /** An upper bound on the wanted rows, if one is known. */
  readonly atMost?: number;
}

export async function merge(
  work: StrategyContext,
  wanted: string,
  { scope, atMost }: MergeOptions = {},
): Promise<FileChange> {
  const { session, layout, model } = work;
  const names = namesOf(layout.fields);
  const columns = idents(names);
  const ranges = scope ? await rangesFor(work, scope) : [];
  const files = scope ? await filesHolding(work, prune(work.files, ranges), scope) : work.files;
  const held = `from ${within(await scan(work, files), ranges)} as held`;
  const inScope = scope && `semi join ${scope.relation} as scope on ${sameValues('held', 'scope', scope.columns)}`;
  const stored = `with ${STORED} as (${held} ${inScope ?? ''})`;
  if (files.length === 0) {
    const add = await writeRows(work, `${stored} from (${wanted})`, { atMost });
    return { add, remove: [], rows: countRows(add) };
  }

  // Rows are compared whole and counted, since a table with no key may hold one many times.
  const differences = await session.materialize(
    'differences',
    `${stored} select ${columns}, count(*) - count(__file) as __wanted, count(__file) as __held,
       min(__file) as __first_file, max(__file) as __last_file
     from (select ${columns}, __file from ${STORED} union all select ${columns}, null from (${wanted}))
     group by ${columns} having __wanted <> __held`,
  );
  if (differences.rows === 0) return NO_CHANGE;

  const { remove, rows } = await filesToRewrite(work, files, differences.name);
  const identifying = model.key.length > 0 && !model.definition.settings.history ? model.key : names;
  const stale = `(from ${differences.name} where __held > __wanted)`;
  const kept = `select ${columns} from ${await scan(work, remove)} as held
    anti join ${stale} as stale on ${sameValues('held', 'stale', identifying)}`;
  const copies = 'if(__held > __wanted, __wanted, __wanted - __held)';
  const fresh = `select ${columns} from (select *, unnest(range(${copies})) from ${differences.name})`;
  const rewritten = countRows(remove);
  const tapered = model.key.length > 0 && 4 * rows < rewritten && 2 * rewritten < countRows(work.files);
  return {
    add: await writeRows(work, `${kept} union all ${fresh}`, { atMost: rewritten + rows, tapered }),
    remove,
    rows,
  };
}

function scan({ session, lake, model, layout }: StrategyContext, files: readonly AddFile[]): Promise<string> {
  return scanFiles(session, lake.table(model.definition.table), layout, files, { fileIndex: '__file' });
}

async function rangesFor(
  { session, layout, files }: StrategyContext,
  { relation, columns, ranges }: Scope,
): Promise<readonly Range[]> {
  if (!isWorthPruning(files)) return [];
  return ranges ?? rangesOf(session, relation, fieldsNamed(layout.fields, columns));
}

/**
 * The files that hold a row in the scope. Min/max statistics skip few files when keys are scattered, so in a large
 * table the key columns are read first, to avoid reading the other columns of every file.
 */
async function filesHolding(
  work: StrategyContext,
  files: readonly AddFile[],
  { relation, columns }: Scope,
): Promise<readonly AddFile[]> {
  if (countRows(files) <= 2 * MOST_ROWS_A_FILE) return files;
  return only(files, await indexesHolding(work, files, relation, columns));
}

async function indexesHolding(
  work: StrategyContext,
  files: readonly AddFile[],
  rows: string,
  columns: readonly string[],
): Promise<number[]> {
  const found = await work.session.rows<{ __file: number }>(
    `select distinct __file from ${await scan(work, files)} as held
     semi join ${rows} as sought on ${sameValues('held', 'sought', columns)}`,
  );
  return found.map(({ __file }) => __file);
}

function only(files: readonly AddFile[], indexes: readonly number[] | null): AddFile[] {
  const chosen = new Set(indexes);
  return files.filter((_, index) => chosen.has(index));
}

/** The files that hold a row which must be deleted (or a surplus copy of one), and the number of rows to be added. */
async function filesToRewrite(
  work: StrategyContext,
  files: readonly AddFile[],
  differences: string,
): Promise<{ remove: AddFile[]; rows: number }> {
  const { session, layout } = work;
  const found = await session.row<{ indexes: number[] | null; scattered: boolean | null; rows: string }>(
    `select list(distinct __first_file) filter (__held > __wanted) as indexes,
       bool_or(__held > __wanted and __first_file <> __last_file) as scattered,
       sum(greatest(__wanted - __held, 0)) as rows
     from ${differences}`,
  );
  const stale = `(from ${differences} where __held > __wanted)`;
  const indexes = found.scattered ? await indexesHolding(work, files, stale, namesOf(layout.fields)) : found.indexes;
  return { remove: only(files, indexes), rows: Number(found.rows) };
}
