import { z } from 'zod';
import { didYouMean } from '../core/suggest.js';
import type { AddFile } from '../delta/actions.js';
import type { Field } from '../delta/schema.js';
import { identity, type Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { isTableName, type TableName } from '../lake/lake.js';
import { QUARANTINE_FIELDS } from '../lake/stored/silver.js';
import { queryableTables, visibleFields } from '../query/tables.js';
import { scanFiles, type ScanOptions } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type Grant, requireGrant } from './access.js';
import { HttpError } from './errors.js';

export const tableParams = z.object({
  layer: z.string().describe('`bronze`, `silver`, `gold` or `quarantine`.'),
  name: z.string(),
});

/** A table at one version, as a caller may see it. */
export interface Readable {
  readonly name: TableName;
  /** Absent for the quarantine of a stream that has rejected nothing yet. */
  readonly snapshot?: Snapshot;
  readonly fields: readonly Field[];
}

export function readable(name: TableName, snapshot: Snapshot | undefined): Readable {
  return { name, snapshot, fields: snapshot ? visibleFields(snapshot) : QUARANTINE_FIELDS };
}

export async function grantedTables(context: Context, grant: Grant): Promise<TableName[]> {
  return (await queryableTables(context)).filter((name) => !name.startsWith('meta.') && grant(name));
}

/** The newest version of a table. Names are lower-cased, so that a case-insensitive disk cannot bypass a grant. */
export async function openTable(context: Context, grant: Grant, wanted: string): Promise<Readable> {
  const name = wanted.toLowerCase();
  requireGrant(grant, name);
  const table = await findTable(context, name);
  if (table) return table;
  throw new HttpError(404, `There is no table ${name}. ${didYouMean(name, await grantedTables(context, grant))}`);
}

/** Checks no grant. */
export async function findTable(context: Context, name: string): Promise<Readable | undefined> {
  // `Lake` caches every table that it is asked for, so check the name first: unknown ones would grow that cache.
  if (!isTableName(name) || name.startsWith('meta.') || !(await queryableTables(context)).includes(name)) return;
  const snapshot = await context.lake.snapshot(name);
  return snapshot || name.startsWith('quarantine.') ? readable(name, snapshot) : undefined;
}

/** Oldest first. A snapshot's own order depends on how its log was read, and pages need one that does not. */
export function filesInOrder({ snapshot }: Readable): AddFile[] {
  return (snapshot?.files ?? []).toSorted(
    (a, b) => a.modificationTime - b.modificationTime || (identity(a) < identity(b) ? -1 : 1),
  );
}

export function scan(
  { lake }: Context,
  session: Session,
  { name, snapshot, fields }: Readable,
  files: readonly AddFile[] = snapshot?.files ?? [],
  options?: ScanOptions,
): Promise<string> {
  const layout = { fields, partitionBy: snapshot?.metadata.partitionColumns ?? [] };
  return scanFiles(session, lake.table(name), layout, files, options);
}
