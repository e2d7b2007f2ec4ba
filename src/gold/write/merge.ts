/**
 * Makes a table, or part of it, equal to the wanted rows. A file that holds an outdated row is rewritten (copy on
 * write) or, in a table with deletion vectors, has that row marked (merge on read).
 */
import { sum } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { markRows } from '../../delta/deletion-vectors/mark.js';
import { prune } from '../../delta/prune.js';
import { countRows } from '../../delta/snapshot.js';
import { deletedRowsIn, rowsIn } from '../../delta/statistics.js';
import { scanMatching } from '../../lake/key-index/lookup.js';
import { ident, idents, list, literal, sameValues } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import { SMALL_ROW_GROUP } from '../../sql/write.js';
import { type FileChange, NO_CHANGE, type StrategyContext } from '../strategies/context.js';
import { writeRows } from './files.js';
import { fieldsNamed, namesOf } from './rows.js';

/** Reading a few small files costs less than the statement that would find out which of them to skip. */
export function isWorthPruning(files: readonly AddFile[] = []): boolean {
  return files.length > 2 || countRows(files) > 20_000;
}

/** The part of a table that a merge may change: the rows that match a row of `relation` on `columns`, or all if none. */
export interface Scope {
  readonly relation: string;
  readonly columns: readonly string[];
}

/** The name of a CTE with the table's current rows within the scope. The SQL for the wanted rows may read it. */
export const STORED = '__stored';

export interface MergeOptions {
  /** The default is the whole table. */
  readonly scope?: Scope;
  /** An upper bound on the wanted rows, if one is known. */
  readonly atMost?: number;
}

/** The columns that say where a stored row is. */
const PLACE = { fileIndex: '__held_file', rowIndex: '__held_row' } as const;

/** The stored rows within the scope, with their places among `files`. */
interface Held {
  readonly files: readonly AddFile[];
  readonly rows: string;
}

/** What a merge has to do. */
interface Differences {
  /** A table of rows, each with `__gain`: how many copies to add, or -1 to delete the one at its place. */
  readonly relation: string;
  readonly gained: number;
  /** The files that lose rows. One with `positions` is marked, and any other is rewritten. */
  readonly losing: readonly { readonly index: number; readonly positions: readonly number[] | null }[];
}

export async function merge(
  work: StrategyContext,
  wanted: string,
  { scope, atMost }: MergeOptions = {},
): Promise<FileChange> {
  const { session, layout } = work;
  const columns = idents(namesOf(layout.fields));
  const held = await findHeld(work, scope);
  const stored = `with __placed as (from ${held.rows}), ${STORED} as (select ${columns} from __placed)`;
  if (held.files.length === 0) {
    const add = await writeRows(work, `${stored} from (${wanted})`, { atMost });
    return { add, remove: [], rows: countRows(add) };
  }

  // Rows are compared whole and counted, since a table with no key may hold one many times.
  const compared = await session.materialize(
    'differences',
    `${stored} select ${columns}, count(*) - 2 * count(__held_file) as __gain, count(__held_file) as __copies,
       min(__held_file) as __held_file, min(__held_row) as __held_row
     from (select ${columns}, __held_file, __held_row from __placed
       union all select ${columns}, null, null from (${wanted}))
     group by ${columns} having __gain <> 0`,
  );
  if (compared.rows === 0) return NO_CHANGE;
  return apply(work, held.files, await survey(work, held, compared.name));
}

async function findHeld(work: StrategyContext, scope: Scope | undefined): Promise<Held> {
  const { session, lake, model, layout } = work;
  const table = lake.table(model.definition.table);
  if (!scope?.columns.length || work.files.length === 0)
    return { files: work.files, rows: await scanFiles(session, table, layout, work.files, PLACE) };
  // `scanMatching` skips files too. Knowing here that none is left lets new keys be written with no comparison.
  const ranges = isWorthPruning(work.files)
    ? await rangesOf(session, scope.relation, fieldsNamed(layout.fields, scope.columns))
    : [];
  const files = prune(work.files, ranges);
  return { files, rows: await scanMatching(session, table, layout, files, scope, PLACE) };
}

async function survey(work: StrategyContext, held: Held, relation: string): Promise<Differences> {
  const allowances = list(held.files.map((file) => literal(marksAllowed(work, file))));
  const allowed = `${allowances}[file + 1]`;
  const groups = await work.session.rows<{
    file: number | null;
    gain: string;
    repeated: boolean;
    positions: number[] | null;
  }>(
    `select file, sum(__gain) as gain, max(__copies) > 1 as repeated,
       if(count(*) <= ${allowed}, list(__held_row::integer) filter (${allowed} > 0), null) as positions
     from (select if(__gain < 0, __held_file, null) as file, __gain, __copies, __held_row from ${relation})
     group by file order by file`,
  );
  if (groups.some(({ file, repeated }) => file !== null && repeated))
    return survey(work, held, await withEachCopyPlaced(work, held, relation));
  return {
    relation,
    gained: sum(groups.map(({ file, gain }) => (file === null ? Number(gain) : 0))),
    losing: groups.flatMap(({ file, positions }) => (file === null ? [] : { index: file, positions })),
  };
}

/**
 * How many more rows of a file may be marked. Rewriting is cheaper once most of it would be, and for a file of one row
 * group, which had to be read whole to find the row.
 */
function marksAllowed({ model }: StrategyContext, file: AddFile): number {
  const rows = rowsIn(file) ?? 0;
  if (!model.definition.settings.deletion_vectors || rows <= SMALL_ROW_GROUP) return 0;
  return Math.floor(rows / 2) - deletedRowsIn(file);
}

/** For a row that is stored several times, the comparison only counts the copies to delete. This picks them. */
async function withEachCopyPlaced({ session, layout }: StrategyContext, held: Held, compared: string): Promise<string> {
  const names = namesOf(layout.fields);
  const placed = await session.materialize(
    'differences',
    `from ${compared} where __gain > 0 or __copies = 1
     union all select surplus.* replace (
       -1 as __gain, 1 as __copies, held.__held_file as __held_file, held.__held_row as __held_row)
     from ${held.rows} as held
     join (from ${compared} where __gain < 0 and __copies > 1) as surplus on ${sameValues('held', 'surplus', names)}
     qualify row_number() over (partition by ${names.map((name) => `held.${ident(name)}`).join(', ')}
       order by held.__held_file desc, held.__held_row) <= -surplus.__gain`,
  );
  return placed.name;
}

async function apply(
  work: StrategyContext,
  files: readonly AddFile[],
  { relation, gained, losing }: Differences,
): Promise<FileChange> {
  const { session, lake, model, layout } = work;
  const table = lake.table(model.definition.table);
  const columns = idents(namesOf(layout.fields));
  const fileAt = ({ index }: { index: number }): AddFile => present(files[index], 'a stored file');

  const toRewrite = losing.filter(({ positions }) => positions === null);
  const rewritten = toRewrite.map(fileAt);
  const fresh = `select ${columns} from (select *, unnest(range(__gain)) from ${relation} where __gain > 0)`;
  const parts = gained > 0 ? [fresh] : [];
  if (rewritten.length > 0) {
    const indexes = list(toRewrite.map(({ index }) => literal(index)));
    parts.unshift(`select ${columns} from ${await scanFiles(session, table, layout, rewritten, PLACE)} as held
      anti join (select __held_file, __held_row from ${relation} where __gain < 0) as stale
      on ${indexes}[held.__held_file + 1] = stale.__held_file and held.__held_row = stale.__held_row`);
  }
  const copied = countRows(rewritten);
  const isCopyOnWrite = !model.definition.settings.deletion_vectors;
  const tapered = isCopyOnWrite && model.key.length > 0 && 4 * gained < copied && 2 * copied < countRows(work.files);
  const written =
    parts.length > 0 ? await writeRows(work, parts.join(' union all '), { atMost: copied + gained, tapered }) : [];

  const toMark = losing.filter(({ positions }) => positions !== null);
  const marked = await markRows(
    table,
    toMark.map(fileAt),
    toMark.map(({ positions }) => positions ?? []),
  );
  if (marked.written) session.usage.wrote([marked.written]);
  return { add: [...marked.add, ...written], remove: [...marked.remove, ...rewritten], rows: gained };
}
