import { mkdir } from 'node:fs/promises';
import type { Config } from '../../config/config.js';
import { DiskLanding } from './disk.js';
import type { LandingStore } from './store.js';

export async function openLanding({ landing, lake, checkpoints }: Config): Promise<LandingStore> {
  await mkdir(landing, { recursive: true });
  return new DiskLanding(landing, [lake, checkpoints]);
}
