/**
 * What a stream last downloaded. It is kept in the lake, so that workers share it and no checkpoint folder matters,
 * and as a plain file, since noting the time of a poll that found nothing must not be a commit.
 */
import { z } from 'zod';
import { LakefeedError } from '../../core/errors.js';
import type { Storage } from '../../storage/storage.js';

const stateSchema = z.object({
  /** A digest of the address that `checkedAt` and `validators` belong to. */
  source: z.string(),
  checkedAt: z.number(),
  validators: z.object({
    resource: z.string().optional(),
    etag: z.string().optional(),
    lastModified: z.string().optional(),
  }),
  /** How many downloads have landed, and the digest of the last. */
  landed: z.int(),
  sha256: z.string().optional(),
});

export type DownloadState = z.output<typeof stateSchema>;

const NEVER: DownloadState = { source: '', checkedAt: 0, validators: {}, landed: 0 };

export const statePath = (stream: string): string => `_downloads/${stream}.json`;

export async function readState(lake: Storage, stream: string): Promise<DownloadState> {
  const bytes = await lake.read(statePath(stream));
  try {
    return bytes ? stateSchema.parse(JSON.parse(new TextDecoder().decode(bytes))) : NEVER;
  } catch (cause) {
    const fix = 'Delete it; the next download then lands even if it has not changed.';
    throw new LakefeedError(
      'data',
      { where: `${lake.location}/${statePath(stream)}`, why: 'it is damaged', fix },
      { cause },
    );
  }
}

export function writeState(lake: Storage, stream: string, state: DownloadState): Promise<void> {
  return lake.put(statePath(stream), Buffer.from(`${JSON.stringify(state, null, 2)}\n`));
}
