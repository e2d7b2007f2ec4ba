/** Whether a stored position still applies. A high-water mark from one table would skip rows of another. */
import type { DatabaseConfig } from '../../config/schema/polled.js';
import type { Position } from './position.js';
import type { Sweep } from './sweep.js';

export type Identity = Required<Pick<Position, 'table' | 'cursor' | 'key' | 'origin' | 'generation'>>;

/** The setting whose change makes the position void, if any. A position with no origin is taken to be from here. */
export function changedSetting(before: Position, now: Identity, config: DatabaseConfig): string | undefined {
  if (before.table !== now.table) return 'table';
  if (before.cursor !== now.cursor) return 'cursor';
  if ((before.generation ?? 1) !== now.generation) return 'generation';
  const { address, server } = before.origin ?? now.origin;
  const isSame = address === now.origin.address || (server !== undefined && server === now.origin.server);
  return isSame || config.on_url_change === 'resume' ? undefined : 'url';
}

/** The stored sweep. If the key has changed, paging restarts from the floor. */
export function resumed({ key, sweep }: Position, now: Identity): Sweep {
  return JSON.stringify(key) === JSON.stringify(now.key) ? sweep : { ...sweep, after: undefined };
}
