/**
 * Compaction, which rewrites a table's files without changing its rows: small files are merged, and `cluster_by` is
 * applied.
 */
import type { Config } from '../config/config.js';
import { groupBy } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import { resolveName } from '../core/names.js';
import { didYouMean } from '../core/suggest.js';
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { assertWritable } from '../delta/protocol.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { rowsIn } from '../delta/statistics.js';
import type { CommitResult } from '../delta/table.js';
import { goldState } from '../gold/state.js';
import { MOST_ROWS_A_FILE } from '../gold/write/files.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { ownerOfPiece } from '../lake/stored/pieces.js';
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

/** Well short of the time after which vacuum takes the new files for abandoned. */
const LONGEST_REWRITE_MS = 12 * 3600_000;

export interface CompactOptions {
  /** As `optimize` asks: as few files as can be, instead of as few rewrites. */
  readonly thorough?: boolean;
  /** Leave Z-ordering for later. */
  readonly mergeOnly?: boolean;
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
}

/** Safe beside any other writer. It plans from one snapshot, so it ends even if new files keep arriving. */
export async function compact(context: Context, name: TableName, options: CompactOptions = {}): Promise<Compaction> {
  const table = context.lake.table(name);
  const planned = await table.snapshot();
  let [removed, added] = [0, 0];
  if (!planned) return { removed, added, conflict: false };

  for (const rewrites of inCommits(planRewrites(context.config, name, planned, options))) {
    assertWritable(planned, false, table.path);
    const remove = rewrites.flatMap(({ files }) => files);
    const started = context.clock();
    const add = await rewrite(context, name, planned, rewrites, options.signal);
    options.signal?.throwIfAborted();
    const result: CommitResult =
      context.clock() - started > LONGEST_REWRITE_MS
        ? { status: 'conflict', reason: 'the staged files are too old' }
        : await table.commit(planned, { operation: 'OPTIMIZE', add, remove, dataChange: false });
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
  const { thorough = false, mergeOnly = false } = options;
  const isGold = isMergedInto(name);
  const rules = { maxRows: isGold ? MOST_ROWS_A_FILE : MAX_ROWS, neighboursOnly: !isGold, thorough };
  const zOrderBy = clusterColumns(config, name, snapshot);
  const { partitionColumns } = snapshot.metadata;
  const partitions = groupBy(snapshot.files, ({ partitionValues }) =>
    JSON.stringify(partitionColumns.map((column) => partitionValues[column] || null)),
  );
  return [...partitions.values()].flatMap((partition): Rewrite[] => {
    if (zOrderBy.length === 0) return planMerges(partition, rules).map((files) => ({ files }));
    const counted = partition.filter((file) => rowsIn(file) !== undefined);
    const cubes = mergeOnly ? [] : planCubes(counted, zOrderBy, thorough);
    if (cubes.length > 0) return cubes.map((files) => ({ files, zOrderBy }));
    const loose = counted.filter((file) => !isOrderedBy(file, zOrderBy));
    return planMerges(loose, rules).map((files) => ({ files }));
  });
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

function* inCommits(rewrites: readonly Rewrite[]): Generator<Rewrite[]> {
  let taken: Rewrite[] = [];
  let rows = 0;
  for (const next of rewrites) {
    taken.push(next);
    rows += countRows(next.files);
    if (rows < ROWS_A_COMMIT && taken.length < REWRITES_A_COMMIT) continue;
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
  return engine.session(async (session) => {
    const added: AddFile[] = [];
    for (const { files, zOrderBy } of rewrites) {
      const rows = await scanFiles(session, table, layout, files);
      const written = zOrderBy
        ? await writeCube(session, table, layout, rows, zOrderBy)
        : await writeFiles(session, table, layout, key.length > 0 ? `from ${rows} order by ${idents(key)}` : rows);
      if (countRows(written) !== countRows(files)) {
        const why = `files that the log gives ${countRows(files)} rows hold ${countRows(written)}`;
        throw new LakefeedError('data', { where: name, why, fix: '`lakefeed verify` names the damaged file.' });
      }
      added.push(...written);
    }
    return added;
  }, signal);
}
