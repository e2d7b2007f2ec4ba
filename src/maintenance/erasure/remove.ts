/** The commit point of an erasure: one commit to bronze deletes the rows and records their numbers. */
import { streamConfig } from '../../config/config.js';
import { present } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import type { AddFile } from '../../delta/actions.js';
import { type Change, layoutOf } from '../../delta/change.js';
import { isFencedSince } from '../../delta/fence.js';
import { countRows, identity, type Snapshot } from '../../delta/snapshot.js';
import { columnStatistics, rowsIn } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import type { Context } from '../../lake/context.js';
import { markOf, toTxns } from '../../lake/marks.js';
import { BRONZE_MARKS, dataFields, isWithdrawn, SINCE_SEQ } from '../../lake/stored/bronze.js';
import { ERASED_FOLDER, ERASED_LAYOUT, ERASED_PROPERTY, erasedRuns } from '../../lake/stored/erased.js';
import { hasStatedTypes } from '../../lake/stored/stated-types.js';
import { filesBetween } from '../../silver/range.js';
import { list, literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { writeFiles } from '../../sql/write.js';
import { deleteOversized } from './oversized.js';
import { spanOf } from './typed-rows.js';

interface Work {
  readonly session: Session;
  readonly table: DeltaTable;
  readonly base: Snapshot;
}

interface Removal {
  readonly base: Snapshot;
  readonly rows: number;
  readonly change: Change;
  /** For the columns whose first row goes: the `_seq` that takes its place. */
  readonly since: ReadonlyMap<number, number>;
}

/** Deletes those of the rows that bronze still has, and returns how many. `doomed` is a table of their `_seq`. */
export async function removeRows(context: Context, session: Session, stream: string, doomed: string): Promise<number> {
  const table = context.lake.table(`bronze.${stream}`);
  let staged: Removal | undefined;
  for (;;) {
    const base = present(await table.snapshot(), table.path);
    // A busy stream commits faster than files are rewritten, so the work is kept for as long as it still applies.
    if (staged && stillApplies(staged, base)) {
      if ((await table.commit(base, changeOn(base, staged))).status === 'committed') return staged.rows;
    } else {
      staged = await stage(context, stream, { session, table, base }, doomed);
      if (!staged) return 0;
    }
  }
}

function stillApplies({ base, change }: Removal, newest: Snapshot): boolean {
  const live = new Set(newest.files.map(identity));
  return (
    !isFencedSince(base, newest) &&
    [BRONZE_MARKS.erasure, BRONZE_MARKS.withdrawals, BRONZE_MARKS.emptyDelivery].every(
      (name) => markOf(base, name) === markOf(newest, name),
    ) &&
    (change.remove ?? []).every((file) => live.has(identity(file)))
  );
}

function changeOn(base: Snapshot, { change, since }: Removal): Change {
  const fields = base.fields.map((column) => {
    const moved = isSystemColumn(column.name) ? undefined : since.get(Number(column.metadata[SINCE_SEQ]));
    return moved === undefined ? column : { ...column, metadata: { ...column.metadata, [SINCE_SEQ]: moved } };
  });
  return { ...change, layout: { ...layoutOf(base), fields } };
}

async function stage(context: Context, stream: string, work: Work, doomed: string): Promise<Removal | undefined> {
  const { session, table, base } = work;
  const { from, to } = await spanOf(session, doomed);
  const near = filesBetween(base.files, from, to);
  session.expectRows(countRows(near));
  const gone = await session.materialize(
    'gone',
    `select _seq, _delivery, ${isWithdrawn(base)} as withdrawn, __file
     from ${await scanFiles(session, table, layoutOf(base), near, { fileIndex: '__file' })} semi join ${doomed} using (_seq)`,
  );
  if (gone.rows === 0) return undefined;
  const hits = await session.rows<{ file: number; rows: number }>(
    `select __file as file, count(*)::double as rows from ${gone.name} group by all order by file`,
  );
  const touched = hits.map(({ file, rows }) => ({ file: present(near[file], 'a file of bronze'), rows }));
  const add: AddFile[] = [];
  for (const { file, rows } of touched) if (rows < countRows([file])) add.push(...(await rest(work, file, gone.name)));

  const erasure = Math.max(Math.ceil(context.clock()), (markOf(base, BRONZE_MARKS.erasure) ?? 0) + 1);
  const remove = touched.map(({ file }) => file);
  const after = [...base.files.filter((file) => !remove.includes(file)), ...add];
  const isExport = streamConfig(context.config, stream).snapshot === true;
  const marks = {
    [BRONZE_MARKS.erasure]: erasure,
    [BRONZE_MARKS.erased]: (markOf(base, BRONZE_MARKS.erased) ?? 0) + gone.rows,
    ...(isExport && (await emptiedExport(work, after, gone.name))),
  };
  const properties = { [ERASED_PROPERTY]: await record(work, gone.name, erasure) };
  await deleteOversized(context, session, stream, base, gone.name);
  return {
    base,
    rows: gone.rows,
    change: { operation: 'DELETE', properties, add, remove, txns: toTxns(marks) },
    since: await movedColumns(work, after, gone.name),
  };
}

/** Only some rows carry their file's `_types`, so those that remain are all given it. */
async function rest({ session, table, base }: Work, file: AddFile, gone: string): Promise<AddFile[]> {
  const layout = layoutOf(base);
  const rows = await scanFiles(session, table, layout, [file]);
  const carried = 'last_value(_types ignore nulls) over (partition by _delivery order by _seq) as _types';
  const typed = hasStatedTypes(base) ? `(select * replace (${carried}) from ${rows})` : rows;
  const allNull = layout.fields
    .map(({ name }) => name)
    .filter((name) => columnStatistics(file, name).nulls === rowsIn(file));
  return writeFiles(session, table, layout, `from ${typed} anti join ${gone} using (_seq) order by _seq`, { allNull });
}

/** Writes the record of erased rows anew, with runs that touch joined into one. Returns its path. */
async function record({ session, table, base }: Work, gone: string, erasure: number): Promise<string> {
  const numbered = `select _seq, greatest(_delivery, 0) as delivery, _seq - row_number() over (order by _seq) as run from ${gone}`;
  const runs = `from ${await erasedRuns(session, table, base)}
    union all select min(_seq), max(_seq), delivery, ${erasure} from (${numbered}) group by delivery, run`;
  // Within an unbroken run, the rows before it that are not erased are the same for each part.
  const gaps = `select *, last_seq - sum(last_seq - first_seq + 1) over (partition by delivery order by first_seq) as gap from (${runs})`;
  const joined = `select min(first_seq) as first_seq, max(last_seq) as last_seq, delivery, max(erasure) as erasure
    from (${gaps}) group by delivery, gap order by first_seq`;
  const [file] = await writeFiles(session, table, ERASED_LAYOUT, joined, { folder: ERASED_FOLDER });
  return present(file, 'the record of erased rows').path;
}

/** An export that loses all its rows is an empty one. In a rebuild, the one before it must not become the newest. */
async function emptiedExport(work: Work, after: readonly AddFile[], gone: string): Promise<Record<string, number>> {
  const { session, table, base } = work;
  const { emptied } = await session.row<{ emptied: number | null }>(
    `select max(_delivery)::double as emptied from ${gone}
     anti join ${await scanFiles(session, table, layoutOf(base), after)} using (_delivery) where not withdrawn`,
  );
  const isNewer = emptied !== null && emptied > (markOf(base, BRONZE_MARKS.emptyDelivery) ?? 0);
  return isNewer ? { [BRONZE_MARKS.emptyDelivery]: emptied } : {};
}

/** Silver admits a column that has no values at the row where it began, so a rebuild needs that row to exist. */
async function movedColumns(work: Work, after: readonly AddFile[], gone: string): Promise<Map<number, number>> {
  const { session, table, base } = work;
  const starts = dataFields(base).flatMap(({ metadata }) =>
    SINCE_SEQ in metadata ? literal(Number(metadata[SINCE_SEQ])) : [],
  );
  const lost = await session.rows<{ seq: number }>(
    `select _seq::double as seq from ${gone} where not withdrawn and list_contains(${list(starts)}::bigint[], _seq)`,
  );
  const moved = new Map<number, number>();
  for (const { seq } of lost) {
    const { next } = await session.row<{ next: number | null }>(
      `select min(_seq)::double as next from ${await scanFiles(session, table, layoutOf(base), filesBetween(after, seq, Infinity))}
       where _seq > ${seq} and not ${isWithdrawn(base)}`,
    );
    moved.set(seq, next ?? (markOf(base, BRONZE_MARKS.seq) ?? 0) + 1);
  }
  return moved;
}
