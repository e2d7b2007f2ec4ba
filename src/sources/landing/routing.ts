/** Which stream a landed file belongs to. */
import { posix } from 'node:path';
import picomatch from 'picomatch';
import type { Config } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import { foldName, snakeCase } from '../../core/names.js';
import { isPassedOver } from '../../decode/foreign.js';
import { EXTENSIONS } from '../../decode/formats.js';

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)';
const LAST_EXTENSION = /\.[a-z][a-z\d]*$/i;
/** Before another extension, as in `a.csv.gz` or `a.snappy.parquet`. */
const INNER_EXTENSION = new RegExp(`\\.(${[...EXTENSIONS, 'txt', 'snappy'].join('|')})$`, 'i');

/** Digits, with what joins them in a date or time, up to the end of the name. */
const TRAILING_NUMBER = new RegExp(`(?:[\\s._(-]*\\d(?:[\\d\\s._:()+-]|(?<=\\d)[tzqw]|${MONTH}(?=[._ -]?\\d))*)$`, 'i');

/** What the lake has loaded so far. */
export interface History {
  hasFile(stream: string, path: string): boolean;
  hasStream(stream: string): boolean;
}

/**
 * Gives the stream for a path relative to landing, or undefined for a file that is passed over. A stream's downloads
 * are its own; then the first stream whose `files` match has it; then the one that its folder or its name spells.
 */
export function streamFinder({ streams }: Config, history?: History): (path: string) => string | undefined {
  const configured = Object.entries(streams);
  const claims = [
    ...configured.filter(([, stream]) => 'url' in stream).map(([name]) => ({ name, matches: matcher([`${name}/**`]) })),
    ...configured.flatMap(([name, { files }]) => (files ? [{ name, matches: matcher([files].flat()) }] : [])),
  ];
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

  return (path) => {
    const steps = path.split('/');
    if (steps.some(isPassedOver) || archives.some((folder) => path.startsWith(folder))) return undefined;
    const claim = claims.find(({ matches }) => matches(path));
    if (claim) return claim.name;
    const [first = ''] = steps;
    if (steps.length > 1) return folders.get(first) ?? folders.set(first, named(first)).get(first);
    const names = stemsOf(first).map(
      (stem) => byFold.get(foldName(stem)) ?? named(stem.replace(TRAILING_NUMBER, '') || 'files'),
    );
    // A lake may have a stream under a longer name. Its files must stay there, or they would be loaded twice.
    return (
      names.find((name) => history?.hasFile(name, path)) ??
      names.find((name) => Object.hasOwn(streams, name) || history?.hasStream(name)) ??
      names[0]
    );
  };
}

/** A loose file's name without its extensions, shortest first: `orders.psv.gz` gives `orders` and `orders.psv`. */
function stemsOf(name: string): string[] {
  const stem = name.replace(LAST_EXTENSION, '');
  return unique([stem === name ? stem : stem.replace(INNER_EXTENSION, ''), stem]);
}

/** A glob that starts with `!` excludes. Case is ignored, as it is on the systems that most files come from. */
function matcher(globs: readonly string[]): (path: string) => boolean {
  const bare = (glob: string): string => glob.replace(/^!?(\.\/)?/, '').replace(/\/$/, '/**');
  const included = globs.filter((glob) => !glob.startsWith('!')).map(bare);
  return picomatch(included, { nocase: true, ignore: globs.filter((glob) => glob.startsWith('!')).map(bare) });
}
