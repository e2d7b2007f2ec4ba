/**
 * Compaction, which rewrites a table's files without changing its rows: small files are merged, `cluster_by` is
 * applied, and rows that deletion vectors mark are purged.
 */
import type { Config } from '../config/config.js';
import { groupBy } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import { resolveName } from '../core/names.js';
import { didYouMean } from '../core/suggest.js';
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { assertWritable, usesDeletionVectors } from '../delta/protocol.js';
import { countRows, dataFileOf, type Snapshot } from '../delta/snapshot.js';
import { deletedRowsIn, rowsIn } from '../delta/statistics.js';
import type { CommitResult } from '../delta/table.js';
import { goldState } from '../gold/state.js';
import { MOST_ROWS_A_FILE } from '../gold/write/files.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { unlessPurged } from '../lake/purged.js';
import { ownerOfPiece } from '../lake/stored/pieces.js';
import { underWay } from '../lake/under-way.js';
import { idents } from '../sql/quote.js';
import { scanFiles } from '../sql/scan.js';
import { writeFiles } from '../sql/write.js';
import { planMerges } from './bin-pack.js';
import { isOrderedBy, planCubes, writeCube } from './z-order.js';

/** The most rows in a compacted file, since silver reads bronze a file at a time. Gold has its own, lower limit. */
const MAX_ROWS = 500_000;

/** Bounds the work that a conflict or a crash wastes. */
const ROWS_A_COMMIT = 500_000;
const REWRITES_A_COMMIT = 200;

/** A file is purged once this share of it is marked, which copies four rows for each that goes. */
const PURGE_SHARE = 0.2;

/** Well short of the time after which vacuum takes the new files for abandoned. */
const LONGEST_REWRITE_MS = 12 * 3600_000;

export interface CompactOptions {
  /** As `optimize` asks: as few files as can be, instead of as few rewrites. */
  readonly thorough?: boolean;
  /** Leave Z-ordering for later. */
  readonly mergeOnly?: boolean;
  /** Does nothing but rewrite these data files without their marked rows. */
  readonly purgeOnly?: ReadonlySet<string>;
  readonly signal?: AbortSignal;
}

export interface Compaction {
  readonly removed: number;
  readonly added: number;
  /** Whether it stopped because another writer had changed the same files. */
  readonly conflict: boolean;
}

interface Rewrite {
  readonly files: readonly AddFile[];
  readonly zOrderBy?: readonly string[];
  /** Of one file, whose rows keep their order. */
  readonly purge?: boolean;
}

/** Safe beside any other writer. It plans from one snapshot, so it ends even if new files keep arriving. */
export async function compact(context: Context, name: TableName, options: CompactOptions = {}): Promise<Compaction> {
  try {
    const table = context.lake.table(name);
    const before = await table.snapshot();
    const work = underWay(context.lake, compactFiles(context, name, options));
    return (await unlessPurged(table, before, work)) ?? { removed: 0, added: 0, conflict: true };
  } catch (error) {
    // Vacuum may delete a piece at any time, and a cached snapshot does not show that.
    const isGone = ownerOfPiece(name) !== undefined && (await context.lake.table(name).log.list()).commits.length === 0;
    if (!isGone) throw error;
    return { removed: 0, added: 0, conflict: false };
  }
}

async function compactFiles(context: Context, name: TableName, options: CompactOptions): Promise<Compaction> {
  const table = context.lake.table(name);
  const planned = await table.snapshot();
  let [removed, added] = [0, 0];
  if (!planned) return { removed, added, conflict: false };

  // A merge with deletion vectors touches most files, so only a short rewrite has a chance to commit before the next.
  const rowsACommit = usesDeletionVectors(planned) ? MOST_ROWS_A_FILE / 2 : ROWS_A_COMMIT;
  for (const due of inCommits(planRewrites(context.config, name, planned, options), rowsACommit)) {
    const base = await table.snapshot();
    const rewrites = base && withVectorsOf(base, due);
    if (!base || !rewrites) return { removed, added, conflict: true };
    assertWritable(base, false, table.path);
    const remove = rewrites.flatMap(({ files }) => files);
    const started = context.clock();
    const add = await rewrite(context, name, base, rewrites, options.signal);
    options.signal?.throwIfAborted();
    const result: CommitResult =
      context.clock() - started > LONGEST_REWRITE_MS
        ? { status: 'conflict', reason: 'the staged files are too old' }
        : await table.commit(base, { operation: 'OPTIMIZE', add, remove, dataChange: false });
    if (result.status === 'conflict') {
      context.logger.debug({ table: name }, `Compaction gives way: ${result.reason}`);
      await table.storage.delete(add.map((file) => table.pathOf(file)));
      return { removed, added, conflict: true };
    }
    removed += remove.length;
    added += add.length;
  }
  return { removed, added, conflict: false };
}

function planRewrites(config: Config, name: TableName, snapshot: Snapshot, options: CompactOptions): Rewrite[] {
  const { thorough = false, mergeOnly = false, purgeOnly } = options;
  const purging = (file: AddFile): Rewrite => ({ files: [file], purge: true });
  if (purgeOnly) return snapshot.files.filter((file) => purgeOnly.has(dataFileOf(file))).map(purging);
  const isGold = isMergedInto(name);
  const rules = { maxRows: isGold ? MOST_ROWS_A_FILE : MAX_ROWS, neighboursOnly: !isGold, thorough };
  const zOrderBy = clusterColumns(config, name, snapshot);
  const { partitionColumns } = snapshot.metadata;
  const partitions = groupBy(snapshot.files, ({ partitionValues }) =>
    JSON.stringify(partitionColumns.map((column) => partitionValues[column] || null)),
  );
  const merges = [...partitions.values()].flatMap((partition): Rewrite[] => {
    if (zOrderBy.length === 0) return planMerges(partition, rules).map((files) => ({ files }));
    const counted = partition.filter((file) => rowsIn(file) !== undefined);
    const cubes = mergeOnly ? [] : planCubes(counted, zOrderBy, thorough);
    if (cubes.length > 0) return cubes.map((files) => ({ files, zOrderBy }));
    const loose = counted.filter((file) => !isOrderedBy(file, zOrderBy));
    return planMerges(loose, rules).map((files) => ({ files }));
  });
  const merged = new Set(merges.flatMap(({ files }) => files));
  const purged = snapshot.files.filter((file) => !merged.has(file) && isPurgeDue(file, thorough));
  return [...merges, ...purged.map(purging)];
}

function isPurgeDue(file: AddFile, thorough: boolean): boolean {
  return deletedRowsIn(file) > 0 && (thorough || deletedRowsIn(file) >= PURGE_SHARE * (rowsIn(file) ?? Infinity));
}

/** The same rewrites with the files as they are now, since more rows may have been marked. Undefined if one is gone. */
function withVectorsOf({ files }: Snapshot, rewrites: readonly Rewrite[]): Rewrite[] | undefined {
  const live = new Map(files.map((file) => [dataFileOf(file), file]));
  if (!rewrites.every((due) => due.files.every((file) => live.has(dataFileOf(file))))) return undefined;
  return rewrites.map((due) => ({ ...due, files: due.files.flatMap((file) => live.get(dataFileOf(file)) ?? []) }));
}

function isMergedInto(table: TableName): boolean {
  return splitTableName(table).layer === 'gold' || ownerOfPiece(table) !== undefined;
}

/** A partition column is constant in a file already, so it takes no part. */
function clusterColumns(config: Config, table: TableName, { fields, metadata }: Snapshot): string[] {
  const { layer, name } = splitTableName(table);
  const keys = layer === 'gold' && Object.hasOwn(config.gold, name) ? config.gold[name]?.cluster_by : undefined;
  const names = fields.map((field) => field.name);
  const columns = (keys ?? []).map((key) => {
    const column = resolveName(key, names);
    if (column !== undefined) return column;
    const where = config.locate('gold', name, 'cluster_by');
    throw new LakefeedError('data', { where, why: `${table} has no column "${key}"`, fix: didYouMean(key, names) });
  });
  return columns.filter((column) => !metadata.partitionColumns.includes(column));
}

function* inCommits(rewrites: readonly Rewrite[], rowsACommit: number): Generator<Rewrite[]> {
  let taken: Rewrite[] = [];
  let rows = 0;
  for (const next of rewrites) {
    taken.push(next);
    rows += countRows(next.files);
    if (rows < rowsACommit && taken.length < REWRITES_A_COMMIT) continue;
    yield taken;
    [taken, rows] = [[], 0];
  }
  if (taken.length > 0) yield taken;
}

function rewrite(
  { lake, engine }: Context,
  name: TableName,
  snapshot: Snapshot,
  rewrites: readonly Rewrite[],
  signal: AbortSignal | undefined,
): Promise<AddFile[]> {
  const [table, layout] = [lake.table(name), layoutOf(snapshot)];
  // Gold finds a changed key by the statistics of files and row groups. Other tables keep their arrival order.
  const key = isMergedInto(name) ? goldState(snapshot).sortBy : [];
  const options = { smallRowGroups: usesDeletionVectors(snapshot) };
  return engine.session(async (session) => {
    const added: AddFile[] = [];
    for (const { files, zOrderBy, purge } of rewrites) {
      const rows = await scanFiles(session, table, layout, files);
      const sorted = key.length > 0 && !purge ? `from ${rows} order by ${idents(key)}` : rows;
      const written = zOrderBy
        ? await writeCube(session, table, layout, rows, zOrderBy, options)
        : await writeFiles(session, table, layout, sorted, options);
      if (countRows(written) !== countRows(files)) {
        const why = `files that the log gives ${countRows(files)} rows hold ${countRows(written)}`;
        throw new LakefeedError('data', { where: name, why, fix: '`lakefeed verify` names the damaged file.' });
      }
      // A purged file stays in its Z-order cube.
      added.push(...(purge ? written.map((file) => ({ ...file, tags: files[0]?.tags })) : written));
    }
    return added;
  }, signal);
}
