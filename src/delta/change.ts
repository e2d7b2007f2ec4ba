import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { LakefeedError } from '../core/errors.js';
import type { JsonObject } from '../core/json.js';
import type { Action, AddFile, Commit, Metadata, RemoveFile } from './actions.js';
import { withAnnotations } from './annotations.js';
import { allowsDeletionVectors, DELETION_VECTORS_PROPERTY, PROTOCOL, withDeletionVectors } from './protocol.js';
import { type Field, invalidNames, parseSchema, serializeSchema } from './schema.js';
import { identity, type Snapshot } from './snapshot.js';
import { rowsIn } from './statistics.js';

export interface Layout {
  readonly fields: readonly Field[];
  readonly partitionBy: readonly string[];
}

/** What one commit is to do. Plain JSON, so it can be stored and carried out later. */
export interface Change {
  readonly operation: string;
  /** Needed to create a table; otherwise written only if it differs from the table's. */
  readonly layout?: Layout;
  /** Table properties to set; the others stay. */
  readonly properties?: Readonly<Record<string, string>>;
  /** What the table holds, for people. Unset leaves the table's own, which another engine may have written. */
  readonly description?: string;
  /**
   * Turns deletion vectors on, which upgrades the protocol for good, or off, which keeps those that exist. Unset leaves
   * the table as it is, unless the change adds its first vector.
   */
  readonly deletionVectors?: boolean;
  readonly add?: readonly AddFile[];
  readonly remove?: readonly AddFile[];
  /** `txn` versions to set, by application id. A racing commit that sets one of the same is a conflict. */
  readonly txns?: Readonly<Record<string, number>>;
  /** False where the rows stay the same and only the files differ, as in compaction. */
  readonly dataChange?: boolean;
  /** In a change that does alter rows: the paths in `add` and `remove` that only move rows from file to file. */
  readonly sameRows?: readonly string[];
  /** Kept in `commitInfo`, which checkpoints drop: nothing that must last belongs here. */
  readonly info?: JsonObject;
}

export function layoutOf(snapshot: Snapshot): Layout {
  return { fields: snapshot.fields, partitionBy: snapshot.metadata.partitionColumns };
}

/** The layout for a change that appends rows of `wanted`: the table's own, and any columns that it lacks. */
export function layoutToAppend(base: Snapshot | undefined, wanted: Layout | undefined): Layout | undefined {
  if (!base) return wanted;
  const missing = wanted?.fields.filter(({ name }) => !base.fields.some((field) => field.name === name)) ?? [];
  return missing.length > 0 ? { ...layoutOf(base), fields: [...base.fields, ...missing] } : undefined;
}

/** The table's own text if it means the same: another writer may have put the keys in another order. */
function schemaUnder(base: Snapshot | undefined, { fields }: Layout): string {
  const text = serializeSchema(withAnnotations(fields, base?.fields ?? []));
  if (!base || text === base.metadata.schemaString) return text;
  return isDeepStrictEqual(parseSchema(text), base.fields) ? base.metadata.schemaString : text;
}

export function toActions(base: Snapshot | undefined, change: Change, now: number, where: string): Action[] {
  const { operation, add = [], remove = [], txns = {}, dataChange = true, info } = change;
  const old = base?.protocol ?? PROTOCOL;
  const enabled = vectorsEnabled(base, change);
  const protocol = enabled ? withDeletionVectors(old) : old;
  const properties = {
    ...change.properties,
    ...(enabled !== undefined && { [DELETION_VECTORS_PROPERTY]: `${enabled}` }),
  };
  const metaData = changedMetadata(base, { ...change, properties }, now, where);
  const sameRows = new Set(change.sameRows);
  const changesData = (path: string): boolean => dataChange && !sameRows.has(path);
  const commitInfo = { timestamp: now, operation, operationParameters: {}, engineInfo: 'lakefeed' };
  return [
    { commitInfo: { ...commitInfo, txnId: randomUUID(), lakefeed: info } },
    ...(protocol === base?.protocol ? [] : [{ protocol }]),
    ...(metaData ? [{ metaData }] : []),
    ...Object.entries(txns).map(([appId, version]) => ({ txn: { appId, version } })),
    ...remove.map((file) => ({ remove: removal(file, now, changesData(file.path)) })),
    ...add.map((file) => ({ add: { ...file, dataChange: changesData(file.path) } })),
  ];
}

/** What the change sets `delta.enableDeletionVectors` to. A table that never had them is not given the property. */
function vectorsEnabled(base: Snapshot | undefined, { deletionVectors, add = [] }: Change): boolean | undefined {
  if (base && allowsDeletionVectors(base.protocol)) return deletionVectors;
  return deletionVectors === true || add.some((file) => file.deletionVector) ? true : undefined;
}

/** It keeps the row count, so that a commit alone says how many rows it removed. */
function removal(file: AddFile, deletionTimestamp: number, dataChange: boolean): RemoveFile {
  const { path, partitionValues, size, deletionVector } = file;
  const rows = rowsIn(file);
  const stats = rows === undefined ? undefined : `{"numRecords":${rows}}`;
  return {
    path,
    deletionTimestamp,
    dataChange,
    extendedFileMetadata: true,
    partitionValues,
    size,
    stats,
    deletionVector,
  };
}

function changedMetadata(base: Snapshot | undefined, change: Change, now: number, where: string): Metadata | undefined {
  const old = base?.metadata;
  const { layout, properties, description } = change;
  if (!old && !layout) throw new Error(`Internal error: ${where} cannot be created without a layout`);
  const metadata: Metadata = {
    ...(old ?? { id: randomUUID(), format: { provider: 'parquet', options: {} }, createdTime: now }),
    ...(description !== undefined && { description }),
    schemaString: layout ? schemaUnder(base, layout) : (old?.schemaString ?? ''),
    partitionColumns: layout?.partitionBy ?? old?.partitionColumns ?? [],
    configuration: { ...old?.configuration, ...properties },
  };
  if (JSON.stringify(metadata) === JSON.stringify(old)) return undefined;
  const why = invalidNames(layout?.fields.map(({ name }) => name) ?? []);
  if (why) throw new LakefeedError('data', { where, why, fix: 'Give the column another name.' });
  return metadata;
}

/**
 * Another writer took our version. Gives the conflict, or undefined if we can retry the same actions at the next one.
 */
export function conflictWith(winner: Commit, ours: readonly Action[]): string | undefined {
  const appIds = new Set(ours.map((action) => action.txn?.appId));
  const removed = new Set(ours.map((action) => action.remove && identity(action.remove)));
  const changesMetadata = ours.some((action) => action.metaData);
  for (const { protocol, metaData, txn, add, remove } of winner.actions) {
    if (protocol ?? metaData) return `version ${winner.version} changed the table's metadata`;
    if (txn && appIds.has(txn.appId)) return `version ${winner.version} moved ${txn.appId}`;
    if (remove && removed.has(identity(remove))) return `version ${winner.version} removed ${remove.path}`;
    if (add?.dataChange && changesMetadata) return `version ${winner.version} added rows under the old schema`;
  }
  return undefined;
}
