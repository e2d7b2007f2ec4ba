/**
 * An intent is a write-ahead record of the ledger commit that must follow a Kafka transaction. It is saved in the lake
 * just before the transaction commits. If the process dies between the two commits, recovery checks the topic for
 * whether the transaction committed and, if so, makes the ledger commit from the intent.
 */
import type { Change } from '../../../delta/change.js';
import type { Metrics, OutboxEntry } from '../../../lake/stage.js';
import type { Storage } from '../../../storage/storage.js';
import type { Range } from '../client/cursor.js';
import { readJson, startedStreams, streamFolder, toBytes } from '../state-files.js';

export interface Intent {
  readonly publication: number;
  readonly attempt: string;
  readonly topic: string;
  /** Where its messages lie. */
  readonly ranges: readonly Range[];
  readonly change: Change;
  /** The ledger commit's outbox entry, under its stored name. */
  readonly companion?: OutboxEntry;
  readonly metrics: Metrics;
}

const folderOf = (stream: string): string => `${streamFolder(stream)}/intents`;

export function saveIntent(storage: Storage, stream: string, intent: Intent): Promise<void> {
  return storage.put(`${folderOf(stream)}/${intent.publication}-${intent.attempt}.json`, toBytes(intent));
}

/** The intents for publications after the given one. */
export async function intentsAfter(storage: Storage, stream: string, publication: number): Promise<Intent[]> {
  const paths = await pathsWhere(storage, stream, (number) => number > publication);
  const intents = await Promise.all(paths.map((path) => readJson<Intent>(storage, path)));
  return intents.filter((intent) => intent !== undefined);
}

/** Only for publications that the ledger has: any other may yet commit. */
export async function dropIntents(storage: Storage, stream: string, through: number): Promise<void> {
  await storage.delete(await pathsWhere(storage, stream, (number) => number <= through));
}

/** The names of the data files that an intent may yet add to a table, which vacuum must spare. */
export async function intendedFiles(storage: Storage): Promise<Set<string>> {
  const streams = await startedStreams(storage);
  const intents = await Promise.all(streams.map((stream) => intentsAfter(storage, stream, 0)));
  const files = intents.flat().flatMap(({ change, companion }) => [change.add ?? [], companion?.change.add ?? []]);
  return new Set(files.flat().map(({ path }) => path));
}

async function pathsWhere(storage: Storage, stream: string, test: (publication: number) => boolean): Promise<string[]> {
  const names = await storage.list(folderOf(stream));
  const matching = names.filter((name) => name.endsWith('.json') && test(Number.parseInt(name)));
  return matching.map((name) => `${folderOf(stream)}/${name}`);
}
