import { mkdir } from 'node:fs/promises';
import type { Config } from '../../config/config.js';
import { isUrl } from '../../storage/open.js';
import { DiskLanding } from './disk.js';
import { RemoteLanding } from './remote.js';
import type { LandingStore } from './store.js';

export async function openLanding({ landing, lake, checkpoints }: Config): Promise<LandingStore> {
  if (isUrl(landing)) {
    const { openCache, openRemoteFolder } = await import('../../storage/open-remote.js');
    return new RemoteLanding(await openRemoteFolder(landing), openCache());
  }
  await mkdir(landing, { recursive: true });
  return new DiskLanding(landing, [lake, checkpoints]);
}
