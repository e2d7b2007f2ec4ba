/** The lake's `_kafka` folder: what workers must agree on that belongs to no table's commit. */
import { randomUUID } from 'node:crypto';
import { LakefeedError, present } from '../../core/errors.js';
import { FORMAT_VERSION, isTableName } from '../../lake/lake.js';
import type { Storage } from '../../storage/storage.js';

const ROOT = '_kafka';

export const LAKE_FILE = `${ROOT}/lake.json`;

/** Its presence says that the consumer group is this lake's. */
export function groupFile(digest: string): string {
  return `${ROOT}/groups/${digest}.json`;
}

export function streamFolder(stream: string): string {
  return `${ROOT}/streams/${stream}`;
}

/** The streams that any worker has started to publish or read. */
export async function startedStreams(storage: Storage): Promise<string[]> {
  return (await storage.list(`${ROOT}/streams`)).filter((name) => isTableName(`bronze.${name}`));
}

/** Made at random on first use: two lakes may well have the same path. */
export async function lakeId(storage: Storage): Promise<string> {
  return (await agreeOn(storage, LAKE_FILE, () => Promise.resolve({ id: randomUUID() }))).id;
}

/**
 * Reads a write-once JSON file, creating it from `propose` if it is missing. Racing workers all get the same content.
 */
export async function agreeOn<T extends object>(storage: Storage, path: string, propose: () => Promise<T>): Promise<T> {
  const known = await readJson<T>(storage, path);
  if (known) return known;
  await storage.putIfAbsent(path, toBytes(await propose()));
  return present(await readJson<T>(storage, path), path);
}

export async function readJson<T>(storage: Storage, path: string): Promise<T | undefined> {
  const bytes = await storage.read(path);
  try {
    return bytes && (JSON.parse(new TextDecoder().decode(bytes)) as T);
  } catch {
    const problem = { where: `${storage.location}/${path}`, why: 'it is damaged', fix: 'Restore it from a backup.' };
    throw new LakefeedError('data', problem);
  }
}

export function toBytes(content: object): Buffer {
  return Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION, ...content })}\n`);
}
