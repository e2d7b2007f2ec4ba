import { mkdir } from 'node:fs/promises';
import { LakefeedError, messageOf } from '../core/errors.js';
import { isUrl } from '../storage/open.js';
import type { Config } from './config.js';

/** Makes the project's local folders where they are missing. */
export async function createFolders(config: Config): Promise<void> {
  for (const key of ['landing', 'lake'] as const) {
    if (isUrl(config[key])) continue;
    await mkdir(config[key], { recursive: true }).catch((cause: unknown) => {
      const fix = `Check its permissions, or set \`${key}\` to another folder.`;
      const why = `the folder cannot be made (${messageOf(cause)})`;
      throw new LakefeedError('unavailable', { where: config[key], why, fix }, { cause });
    });
  }
  // The tables do not depend on this folder, and the journal says so if it cannot write there.
  await mkdir(config.checkpoints, { recursive: true }).catch(() => undefined);
}
