import type { Config } from '../../config/config.js';
import { countRows } from '../../delta/snapshot.js';
import type { GoldStatus } from './model.js';
import type { Reading } from './reading.js';

export async function goldStatus(config: Config, name: string, reading: Reading): Promise<GoldStatus> {
  const snapshot = await reading.snapshot(`gold.${name}`);
  return {
    rows: countRows(snapshot?.files),
    strategy: null,
    reason: null,
    version: snapshot?.version ?? null,
    behind: [],
    waiting: null,
    warned: {},
    errors: reading.errors(),
    notes: reading.notes(),
  };
}
