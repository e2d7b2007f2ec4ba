import { sum } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import type { Action, AddFile, Metadata, Protocol } from './actions.js';
import { fromLogPath } from './paths.js';
import { type Field, parseSchema } from './schema.js';
import { type Counted, liveRowsIn } from './statistics.js';

/** A table at one version. Immutable. */
export interface Snapshot {
  readonly version: number;
  readonly protocol: Protocol;
  readonly metadata: Metadata;
  readonly fields: readonly Field[];
  readonly files: readonly AddFile[];
  /** The newest (not the largest) version of each `txn` application. */
  readonly txns: ReadonlyMap<string, number>;
}

/** The snapshot that results from applying actions, in log order, to an earlier one or to nothing. */
export function applyActions(
  base: Snapshot | undefined,
  version: number,
  actions: Iterable<Action>,
  where: string,
): Snapshot {
  let { protocol, metadata }: Partial<Snapshot> = base ?? {};
  const txns = new Map(base?.txns);
  const added = new Map<string, AddFile>();
  const removed = new Set<string>();
  for (const action of actions) {
    protocol = action.protocol ?? protocol;
    metadata = action.metaData ?? metadata;
    if (action.txn) txns.set(action.txn.appId, action.txn.version);
    if (action.add) added.set(identity(action.add), action.add);
    if (action.remove) {
      removed.add(identity(action.remove));
      added.delete(identity(action.remove));
    }
  }
  if (!protocol || !metadata) {
    const why = `version ${version} of the Delta log has no protocol or no metadata`;
    throw new LakefeedError('data', { where, why, fix: 'Restore the table from a backup.' });
  }
  const untouched = (file: AddFile): boolean => !added.has(identity(file)) && !removed.has(identity(file));
  return {
    version,
    protocol,
    metadata,
    fields: metadata === base?.metadata ? base.fields : parseSchema(metadata.schemaString),
    files: [...(base?.files.filter(untouched) ?? []), ...added.values()],
    txns,
  };
}

/** What the log knows a file by: its data file together with its deletion vector. */
export function identity(file: Pick<AddFile, 'path' | 'deletionVector'>): string {
  if (!file.deletionVector) return dataFileOf(file);
  const { storageType, pathOrInlineDv, offset } = file.deletionVector;
  return `${dataFileOf(file)}\0${storageType}${pathOrInlineDv}@${offset ?? ''}`;
}

/** Writers differ in which characters they escape, so paths are compared decoded. */
export function dataFileOf(file: { readonly path: string }): string {
  return file.path.includes('%') ? fromLogPath(file.path) : file.path;
}

/** The rows in these files that are not deleted, by their statistics. */
export function countRows(files: readonly Counted[] = []): number {
  return sum(files.map((file) => liveRowsIn(file) ?? 0));
}
