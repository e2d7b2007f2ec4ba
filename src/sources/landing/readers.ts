/** Which streams today's config gives files to: those that were loaded, and those that are in landing now. */
import { existsSync } from 'node:fs';
import { groupBy, unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import type { Lake } from '../../lake/lake.js';
import { isSkipEntry, LEDGER, type LedgerEntry } from '../../lake/stored/ledger.js';
import { isUrl } from '../../storage/open.js';
import { readEntries } from './ledger-read.js';
import { openLanding } from './open.js';
import { type History, readerOf, router } from './routing.js';
import type { LandedFile } from './store.js';

export type LoadedFile = Pick<LedgerEntry, 'stream' | 'path' | 'size'>;

/** Every version of every file that has been loaded. */
export async function loadedFiles(lake: Lake): Promise<LoadedFile[]> {
  const loaded: LoadedFile[][] = [];
  for (const file of (await lake.snapshot(LEDGER))?.files ?? []) {
    const entries = await readEntries(lake, file, ['stream', 'path', 'size', 'status']);
    loaded.push(entries.filter((entry) => !isSkipEntry(entry) && entry.status === 'loaded'));
  }
  return loaded.flat();
}

export async function fileReaders(
  { config, lake }: Context,
  streams: readonly string[],
): Promise<Map<string, string[]>> {
  const loaded = await loadedFiles(lake);
  const route = router(config, historyOf(loaded));
  const byStream = groupBy(loaded, ({ stream }) => stream);
  const readersOf = (stream: string): string[] =>
    unique((byStream.get(stream) ?? []).flatMap(({ path, size }) => readerOf(route(path, size)) ?? []));
  return new Map(streams.map((stream) => [stream, readersOf(stream)]));
}

/** The files in landing, by the stream that reads each, had the lake loaded just `loaded`. Writes nothing. */
export async function landedByStream(
  { config }: Context,
  loaded: readonly LoadedFile[],
): Promise<Map<string | undefined, LandedFile[]>> {
  if (!isUrl(config.landing) && !existsSync(config.landing)) return new Map();
  const route = router(config, historyOf(loaded));
  const found: (readonly LandedFile[])[] = [];
  for await (const files of (await openLanding(config)).list(() => undefined)) found.push(files);
  return groupBy(found.flat(), ({ path, size }) => readerOf(route(path, size)));
}

/** The ledger knows a file by its path, so the loaded files must stay where they are and go to the new name, or leave. */
export async function checkRename(context: Context, from: string, to: string): Promise<void> {
  const all = await loadedFiles(context.lake);
  const renamed = all.map((file) => (file.stream === from ? { ...file, stream: to } : file));
  const landed = await landedByStream(context, renamed);
  const [left] = landed.get(from) ?? [];
  if (left) {
    const glob = left.path.includes('/') ? `${left.path.split('/')[0]}/**` : `${from}*`;
    throw new LakefeedError('usage', {
      where: left.path,
      why: `this landed file would start the stream ${from} again`,
      fix: `Give ${to} the setting \`files: ["${glob}"]\`, or move the loaded files out of landing.`,
    });
  }

  const own = all.filter(({ stream }) => stream === from);
  const likeness = ({ path, size }: Pick<LoadedFile, 'path' | 'size'>): string =>
    `${size} ${path.replace(/^[^/]+\//, '')}`;
  const [paths, alike] = [
    new Set(own.map(({ path }) => path)),
    new Map(own.map((file) => [likeness(file), file.path])),
  ];
  const moved = landed.get(to)?.find((file) => !paths.has(file.path) && alike.has(likeness(file)));
  if (!moved) return;
  throw new LakefeedError('usage', {
    where: moved.path,
    why: `it looks like the loaded file ${alike.get(likeness(moved))}, and under this path it would be loaded again`,
    fix: `Move it out of landing, or move it back and list both folders in the \`files\` of ${to}.`,
  });
}

function historyOf(loaded: readonly LoadedFile[]): History {
  const files = new Set(loaded.map(({ stream, path }) => `${stream}/${path}`));
  const streams = new Set(loaded.map(({ stream }) => stream));
  return { hasFile: (stream, path) => files.has(`${stream}/${path}`), hasStream: (stream) => streams.has(stream) };
}
