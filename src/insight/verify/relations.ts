import { layoutOf } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import type { Lake, TableName } from '../../lake/lake.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';

/** A table at the version at which it is being checked. */
export interface Pinned {
  readonly table: DeltaTable;
  readonly snapshot: Snapshot;
}

/** A stream's tables, at versions that are consistent with each other. */
export interface PinnedStream {
  readonly name: string;
  readonly bronze: Pinned;
  readonly silver: Pinned;
  readonly quarantine?: Pinned;
}

export async function pin(lake: Lake, name: TableName): Promise<Pinned | undefined> {
  const snapshot = await lake.snapshot(name);
  return snapshot && { table: lake.table(name), snapshot };
}

export function scan(session: Session, { table, snapshot }: Pinned): Promise<string> {
  return scanFiles(session, table, layoutOf(snapshot), snapshot.files);
}
