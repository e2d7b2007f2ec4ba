/** Tells whether the files that a config was read from have been saved since. */
import { statSync } from 'node:fs';

/** By absolute path. A file that was missing has a stamp too, so that its arrival shows. */
export type Stamps = ReadonlyMap<string, string>;

export const MISSING = 'missing';

/** Take it before reading the file: a save in between then counts as a change. Links are followed. */
export function stampOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return MISSING;
  }
}

export function restamped(stamps: Stamps): Stamps {
  return new Map([...stamps.keys()].map((path) => [path, stampOf(path)]));
}
