/** The three places that make a project. */
import { mkdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { resolve, sep } from 'node:path';
import { LakefeedError, messageOf } from '../core/errors.js';
import { isUrl } from '../storage/open.js';
import type { Fault } from './error.js';

const KEYS = ['landing', 'lake', 'checkpoints'] as const;

export type Locations = Readonly<Record<(typeof KEYS)[number], string>>;

export function resolveLocations({ landing, lake, checkpoints }: Locations, dir: string): Locations {
  const absolute = (location: string): string =>
    isUrl(location) ? location : resolve(dir, location.replace(/^~(?=$|[/\\])/, homedir));
  return { landing: absolute(landing), lake: absolute(lake), checkpoints: absolute(checkpoints) };
}

/** Refuses nested folders: lakefeed would ingest its own files, or delete those of the user. */
export function locationFaults(locations: Locations): Fault[] {
  if (isUrl(locations.checkpoints)) {
    return [{ path: ['checkpoints'], why: 'it must be a local folder', fix: 'Give each worker one of its own.' }];
  }
  const asFolder = (location: string): string => location.replace(/[/\\]*$/, isUrl(location) ? '/' : sep);
  return KEYS.flatMap((inner, innerIndex) =>
    KEYS.flatMap((outer, outerIndex) => {
      const [inside, outside] = [asFolder(locations[inner]), asFolder(locations[outer])];
      if (inside === outside ? innerIndex <= outerIndex : !inside.startsWith(outside)) return [];
      const why = `${inner} ${inside === outside ? 'is the same folder as' : 'is inside'} ${outer}`;
      return [{ path: [inner], why, fix: 'Keep landing, lake and checkpoints apart, none inside another.' }];
    }),
  );
}

/** Makes the local folders where they are missing. */
export async function createFolders(locations: Locations): Promise<void> {
  for (const key of ['landing', 'lake'] as const) {
    if (isUrl(locations[key])) continue;
    await mkdir(locations[key], { recursive: true }).catch((cause: unknown) => {
      const why = `the folder cannot be made (${messageOf(cause)})`;
      const fix = `Check its permissions, or set \`${key}\` to another folder.`;
      throw new LakefeedError('unavailable', { where: locations[key], why, fix }, { cause });
    });
  }
  // The tables do not depend on this folder, and the journal says so if it cannot write there.
  await mkdir(locations.checkpoints, { recursive: true }).catch(() => undefined);
}
