/** How far `keep` has judged each stream's rows. It only saves work: if the file is lost, they are judged again. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../core/errors.js';
import { replaceJsonFile } from '../../core/files.js';
import type { Context } from '../../lake/context.js';
import { FORMAT_VERSION } from '../../lake/lake.js';

const FILE = 'keep.json';

export interface Judged {
  /** The table and the settings for which the rest holds. */
  readonly basis: string;
  /** The last `_seq` that has been judged. */
  readonly through: number;
  /** Silver's counts of the rows that it has kept out as of then, and the marks that tell when those have fallen. */
  readonly outside: string;
  /** No remaining row up to there is older, in milliseconds since the epoch. Absent if none has an age. */
  readonly oldest?: number;
  /** The number of the `expiryPeriod` in which they were last all judged. */
  readonly period?: number;
}

export async function readKeepNotes({ config }: Context): Promise<Map<string, Judged>> {
  try {
    const { streams } = JSON.parse(await readFile(join(config.checkpoints, FILE), 'utf8')) as {
      streams: Record<string, Judged>;
    };
    return new Map(Object.entries(streams));
  } catch {
    return new Map();
  }
}

export async function writeKeepNotes({ config, logger }: Context, notes: ReadonlyMap<string, Judged>): Promise<void> {
  const content = { format: FORMAT_VERSION, streams: Object.fromEntries(notes) };
  await replaceJsonFile(join(config.checkpoints, FILE), content).catch((error: unknown) => {
    logger.debug({}, `Could not write ${FILE}: ${messageOf(error)}`);
  });
}
