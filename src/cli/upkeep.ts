/** The commands `optimize`, `vacuum` and `history`. */
import { SHORTEST_RETENTION_MS } from '../config/schema/upkeep.js';
import { sum, unique } from '../core/collections.js';
import { formatDuration } from '../core/duration.js';
import { LakefeedError, messageOf } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { RETENTION_PROPERTIES } from '../delta/retention.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { ownerOfPiece } from '../lake/stored/pieces.js';
import { history } from '../maintenance/history.js';
import { optimize } from '../maintenance/optimize.js';
import { readRetentionPins } from '../maintenance/retention.js';
import { vacuumScratch, vacuumTable } from '../maintenance/vacuum.js';
import { markFailed } from './exit.js';
import { print, printJson } from './output/print.js';
import { formatTable } from './output/table.js';
import { formatBytes, plural, printable } from './output/text.js';

const NO_TABLES = 'The lake has no tables yet.';

export interface VacuumFlags {
  readonly dryRun?: boolean;
  readonly retain?: number;
  readonly force?: boolean;
  readonly json?: boolean;
}

export interface HistoryFlags {
  readonly limit: number;
  readonly json?: boolean;
}

export async function optimizeTables(context: Context, names: string[], { json }: { json?: boolean }): Promise<void> {
  const results = await forEachTable(context, await withPieces(context, names), (table) => optimize(context, table));
  if (json) return printJson(results);
  const rows = results.map((done) => [done.table, done.files_before, done.files_after, done.files_rewritten]);
  print(rows.length > 0 ? await formatTable(['table', 'files before', 'after', 'rewritten'], rows) : NO_TABLES);
}

export async function vacuumTables(context: Context, names: string[], flags: VacuumFlags): Promise<void> {
  const { retain = context.config.upkeep.retain, dryRun = false, force, json } = flags;
  if (retain < SHORTEST_RETENTION_MS && !force && !dryRun) {
    const why = 'with less than 1h, a query or batch that is under way can lose a file that it is reading';
    throw new LakefeedError('usage', { where: '--retain', why, fix: 'Add --force if none is.' });
  }
  const pins = await readRetentionPins(context);
  const results = await forEachTable(context, await withPieces(context, names), async (table) => ({
    table,
    ...(await vacuumTable(context, table, pins, { retain, force, dryRun })),
  }));
  const scratch = names.length === 0 ? await vacuumScratch(context, { dryRun }) : [];
  const files = [...results.flatMap((result) => [...result.files, ...result.logFiles]), ...scratch];
  const bytes = sum(files.map(({ size }) => size));
  const held = results.flatMap(({ table, waitingFor }) => waitingFor.map((by) => ({ table, by })));
  if (json) return printJson({ dry_run: dryRun, bytes, files: files.map(({ path }) => path), held });

  if (dryRun) for (const { path } of files) print(printable(path));
  const amount = `${plural(files.length, 'file')} (${formatBytes(bytes)})`;
  print(`${dryRun ? 'Would delete' : 'Deleted'} ${amount}, keeping replaced versions for ${formatDuration(retain)}.`);
  for (const { table, by } of held) print(`Older files of ${table} are kept until ${by} has caught up.`);
  for (const { table, keptFor } of results.filter((result) => result.keptFor > retain)) {
    const time = Number.isFinite(keptFor) ? `for ${formatDuration(keptFor)}` : 'until that is a valid interval';
    print(`${table} has its own ${RETENTION_PROPERTIES.files}, so its files are kept ${time}.`);
  }
}

export async function showHistory(context: Context, name: string | undefined, flags: HistoryFlags): Promise<void> {
  const byTable = await forEachTable(context, name === undefined ? [] : [name], async (table) => {
    return (await history(context.lake.table(table).log, flags.limit)).map((version) => ({ table, ...version }));
  });
  const versions = byTable.flat();
  if (name === undefined) versions.sort((a, b) => Date.parse(b.timestamp ?? '') - Date.parse(a.timestamp ?? ''));
  const shown = versions.slice(0, flags.limit);
  if (flags.json) return printJson(shown);
  const header = ['table', 'version', 'time', 'operation', 'files added', 'removed', 'rows written', 'size'];
  const rows = shown.map((v) => {
    const changes = [v.files_added, v.files_removed, v.rows_written, formatBytes(v.bytes_written)];
    return [v.table, String(v.version), v.timestamp, v.operation, ...changes];
  });
  print(rows.length > 0 ? await formatTable(header, rows) : NO_TABLES);
}

/** A gold table stands for its pieces too. */
async function withPieces({ lake }: Context, names: readonly string[]): Promise<string[]> {
  const isOwned = (table: TableName): boolean => {
    const owner = ownerOfPiece(table);
    return owner !== undefined && names.includes(`gold.${owner}`);
  };
  return [...names, ...(await lake.list(['meta'])).filter(isOwned)];
}

/** Works on the tables named, or on all. One that fails is reported and does not stop the others. */
async function forEachTable<T>(
  { lake, logger }: Context,
  names: readonly string[],
  work: (table: TableName) => Promise<T | undefined>,
): Promise<T[]> {
  const known = await lake.list();
  const named = unique(names).map((name) => {
    const table = known.find((candidate) => candidate === name);
    if (table) return table;
    throw new LakefeedError('usage', { where: name, why: 'there is no such table', fix: didYouMean(name, known) });
  });
  const results: T[] = [];
  for (const table of named.length > 0 ? named : known) {
    try {
      const result = await work(table);
      if (result !== undefined) results.push(result);
    } catch (error) {
      logger.error({ table }, messageOf(error));
      markFailed();
    }
  }
  return results;
}
