/** Reading tables as they were. */
import { LakefeedError } from '../core/errors.js';
import { commitInfoOf } from '../delta/actions.js';
import { pathsOf } from '../delta/deletion-vectors/storage.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';

export interface AsOf {
  /** Delta versions by table; one number will do for a query that reads one table. */
  readonly version?: number | Readonly<Record<string, number>>;
  /** Tables with no version given are read at their newest commit at or before this time. */
  readonly time?: Date;
}

const HISTORY = 'lakefeed history';

/** The version to read each table at, where one is given. A version that would go unused is refused. */
export function versionsFor(tables: readonly TableName[], { version = {} }: AsOf): Map<string, number> {
  const [only, another] = tables;
  if (typeof version === 'number') {
    if (only && !another) return new Map([[only, version]]);
    const fix = `Say which it is for, as in ${only ?? 'silver.orders'}=${version}, or give a time.`;
    throw new LakefeedError('usage', {
      where: `version ${version}`,
      why: `the query reads ${tables.length} tables`,
      fix,
    });
  }
  const unused = Object.keys(version).find((name) => !tables.some((table) => table === name));
  if (unused === undefined) return new Map(Object.entries(version));
  throw new LakefeedError('usage', { where: unused, why: 'it is given a version, but the query does not read it' });
}

/** The table at a version or a time, or else now. Undefined if it did not exist then. */
export async function snapshotAsOf(
  lake: Lake,
  name: TableName,
  version?: number,
  time?: Date,
): Promise<Snapshot | undefined> {
  const newest = await lake.snapshot(name);
  if (!newest) return undefined;
  const wanted = version ?? (time ? await versionAt(lake, name, time) : newest.version);
  if (wanted === undefined) return undefined;
  if (wanted === newest.version) return newest;
  if (wanted > newest.version) {
    const why = `it has no version ${wanted}; the newest is ${newest.version}`;
    throw new LakefeedError('usage', { where: name, why, fix: `\`${HISTORY} ${name}\` lists them.` });
  }
  const table = lake.table(name);
  const [snapshot, stored] = await Promise.all([table.snapshotAt(wanted), lake.storage.walk(table.path)]);
  const present = new Set(stored.map(({ path }) => path));
  if (snapshot?.files.every((file) => pathsOf(table, file).every((path) => present.has(path)))) return snapshot;
  const why = `vacuum has deleted files of version ${wanted}`;
  throw new LakefeedError('data', {
    where: name,
    why,
    fix: 'Read a later one; `upkeep.retain` sets how long they stay.',
  });
}

async function versionAt(lake: Lake, name: TableName, time: Date): Promise<number | undefined> {
  const { log } = lake.table(name);
  const { commits } = await log.list();
  let [low, high] = [0, commits.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const commit = await log.readCommit(commits[middle] ?? 0);
    if (((commit && commitInfoOf(commit)?.timestamp) ?? 0) <= time.getTime()) low = middle + 1;
    else high = middle;
  }
  if (low > 0 || commits[0] === 0) return commits[low - 1];
  const why = `its log no longer reaches back to ${time.toISOString()}`;
  throw new LakefeedError('data', {
    where: name,
    why,
    fix: `\`${HISTORY} ${name}\` lists the versions that are kept.`,
  });
}
