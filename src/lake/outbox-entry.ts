/**
 * An outbox entry as it lies in the first table's log. Whoever may read that log need not be allowed to read the second
 * table, so the entry holds none of its values: not a rejected row as a file's min and max, nor a key in a cursor.
 */
import { randomUUID } from 'node:crypto';
import { LakefeedError } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import { withBoundsOnlyOf } from '../delta/statistics.js';
import type { Lake } from './lake.js';
import type { OutboxEntry } from './stage.js';

/** In the second table's folder. Other engines' vacuum passes over a name that starts with `_`; ours empties it. */
export const OUTBOX_FOLDER = '_outbox';

export interface StoredOutboxEntry extends OutboxEntry {
  /** A JSON file with the change's `properties`, relative to the second table. */
  readonly propertiesFile?: string;
}

/** Only `_seq` keeps its bounds. It is a position, and compaction keeps files in order by it. */
export async function sealed(lake: Lake, entry: OutboxEntry): Promise<StoredOutboxEntry> {
  const { properties, ...change } = entry.change;
  const bare = (file: AddFile): AddFile => withBoundsOnlyOf(file, change.layout?.fields ?? [], ['_seq']);
  const [add, remove, kept] = [change.add, change.remove, entry.kept].map((files) => files?.map(bare));
  const stored = { ...entry, change: { ...change, add, remove }, kept };
  if (!properties) return stored;
  const propertiesFile = `${OUTBOX_FOLDER}/${randomUUID()}.json`;
  await lake.storage.putIfAbsent(
    `${lake.table(entry.table).path}/${propertiesFile}`,
    Buffer.from(JSON.stringify(properties)),
  );
  return { ...stored, propertiesFile };
}

export async function unsealed(lake: Lake, { propertiesFile, ...entry }: StoredOutboxEntry): Promise<OutboxEntry> {
  if (propertiesFile === undefined) return entry;
  const where = `${lake.table(entry.table).path}/${propertiesFile}`;
  const bytes = await lake.storage.read(where);
  if (!bytes) {
    const why = `it is gone, and ${entry.table} cannot be brought up to date without it`;
    throw new LakefeedError('data', { where, why, fix: 'Restore the whole lake from one backup.' });
  }
  const properties = JSON.parse(new TextDecoder().decode(bytes)) as Record<string, string>;
  return { ...entry, change: { ...entry.change, properties } };
}
