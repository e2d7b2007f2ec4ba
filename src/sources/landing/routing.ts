/** Which stream a landed file belongs to, or why none reads it. */
import { posix } from 'node:path';
import picomatch from 'picomatch';
import type { Config } from '../../config/config.js';
import { foldName, snakeCase } from '../../core/names.js';
import { isLitter, whyNotData } from '../../decode/bookkeeping.js';
import { stemsOf, withoutLeadingDate, withoutTrailingNumber } from './names.js';
import { uploadedTo } from './upload-paths.js';

/** As sources/url/poll.ts names them. */
const DOWNLOAD = /^[^/]+\/download(-\d+-[\da-f]{12}[^/]*)?$/;

/** What the lake has loaded so far. */
export interface History {
  hasFile(stream: string, path: string): boolean;
  hasStream(stream: string): boolean;
}

export type Destination =
  | { readonly stream: string; readonly skipped?: undefined }
  /** `stream` is the one that would have had it. */
  | { readonly stream?: string; readonly skipped: string };

/** Takes a path relative to landing. Undefined for what is not worth listing: hidden files, and the archive. */
export type Router = (path: string, size?: number) => Destination | undefined;

/**
 * A stream's downloads and uploads are its own; then the first stream whose `files` match has a file; then the one that its folder
 * or its name spells, unless that stream's `files` leave it out.
 */
export function router({ streams }: Config, history?: History): Router {
  const configured = Object.entries(streams);
  const polled = new Set(configured.filter(([, stream]) => 'url' in stream).map(([name]) => name));
  const takesUploads = new Set(configured.filter(([, { upload }]) => upload).map(([name]) => name));
  const globs = new Map(
    configured.flatMap(([name, { files }]) => (files ? [[name, globsOf([files].flat())] as const] : [])),
  );
  const archives = configured
    .filter(([, stream]) => stream.after_load === 'archive')
    .map(([, stream]) => posix.join(stream.archive_folder, '/'));
  const byFold = new Map(configured.map(([name]) => [foldName(name), name]));
  const named = (spelled: string): string => {
    if (Object.hasOwn(streams, spelled)) return spelled;
    const name = [...snakeCase(spelled)].slice(0, 60).join('') || 'files';
    return byFold.get(foldName(name)) ?? name;
  };
  const folders = new Map<string, string>();
  const ofFolder = (folder: string): string =>
    folders.get(folder) ?? (folders.set(folder, named(folder)).get(folder) as string);
  const isKnown = (name: string): boolean => Object.hasOwn(streams, name) || (history?.hasStream(name) ?? false);

  const ofLooseFile = (path: string): string => {
    const nameOf = (stem: string): string =>
      byFold.get(foldName(stem)) ?? named(withoutTrailingNumber(stem) || 'files');
    const stems = stemsOf(path);
    const [shortest = '', ...undated] = stems.map((stem) => nameOf(withoutLeadingDate(stem)));
    // A lake may have a stream under a longer name. Its files must stay there, or they would be loaded twice.
    const names = [...stems.filter((stem) => withoutLeadingDate(stem) !== stem).map(nameOf), shortest, ...undated];
    const isDated = (name: string): boolean => /^\d+_\d/.test(name) && !Object.hasOwn(streams, name);
    return (
      names.find((name) => history?.hasFile(name, path)) ??
      names.find((name) => isKnown(name) && !isDated(name)) ??
      shortest
    );
  };

  return (path, size) => {
    const steps = path.split('/');
    const [first = '', name = ''] = [steps[0], steps.at(-1)];
    if (steps.slice(0, -1).some(isLitter) || archives.some((folder) => path.startsWith(folder))) return undefined;
    const folder = steps.length > 1 ? first : undefined;
    const isPolled = folder !== undefined && polled.has(folder.toLowerCase());
    if (isPolled && DOWNLOAD.test(path)) return { stream: folder.toLowerCase() };
    const target = uploadedTo(path);
    if (target !== undefined && (takesUploads.has(target) || history?.hasFile(target, path))) return { stream: target };

    const [claimant, claim] = (isPolled ? undefined : [...globs].find(([, { matches }]) => matches(path))) ?? [];
    const stream = claimant ?? (folder === undefined ? ofLooseFile(path) : ofFolder(folder));
    const own = globs.get(stream);
    const notData = whyNotData(path, size);
    if (notData !== undefined && !claim?.spells(path)) {
      return { stream: folder !== undefined || isKnown(stream) ? stream : undefined, skipped: notData };
    }
    if (isLitter(name)) return undefined;
    if (own?.excludes(path)) return { stream, skipped: "a `!` glob of the stream's `files` excludes it" };
    if (folder !== undefined && own?.pointsInto(folder) && !own.matches(path)) {
      return { stream, skipped: "none of the stream's `files` matches it" };
    }
    return { stream };
  };
}

/** Gives the stream that reads a path, if any does. */
export function streamFinder(config: Config, history?: History): (path: string) => string | undefined {
  const route = router(config, history);
  return (path) => readerOf(route(path));
}

/** The stream that reads a file, as against one that would have had it. */
export function readerOf(destination: Destination | undefined): string | undefined {
  return destination?.skipped === undefined ? destination?.stream : undefined;
}

interface Globs {
  readonly matches: (path: string) => boolean;
  readonly excludes: (path: string) => boolean;
  /** Whether a glob starts with this folder. `**` and `*` name none. */
  readonly pointsInto: (folder: string) => boolean;
  /** Whether a glob spells out the extension that would have the file passed over, as `*.part` does. */
  readonly spells: (path: string) => boolean;
}

/** A glob that starts with `!` excludes. Case is ignored, as it is on the systems that most files come from. */
function globsOf(globs: readonly string[]): Globs {
  const bare = (glob: string): string => glob.replace(/^!?(\.\/)?/, '').replace(/\/$/, '/**');
  const included = globs.filter((glob) => !glob.startsWith('!')).map(bare);
  const excluded = globs.filter((glob) => glob.startsWith('!')).map(bare);
  const tops = included.flatMap((glob) => /^(?!\*+\/)[^/]+(?=\/)/.exec(glob) ?? []);
  return {
    matches: picomatch(included, { nocase: true, ignore: excluded }),
    excludes: picomatch(excluded, { nocase: true }),
    pointsInto: picomatch(tops, { nocase: true }),
    spells: (path) => {
      const extension = posix.extname(path).toLowerCase();
      const isSpelled = extension !== '' && included.some((glob) => glob.toLowerCase().endsWith(extension));
      return isSpelled && whyNotData(path.slice(0, -extension.length)) === undefined;
    },
  };
}
