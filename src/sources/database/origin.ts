import { hash } from 'node:crypto';
import type { JsonObject } from '../../core/json.js';
import type { TextRow, Whereabouts } from './driver.js';

/** Digests of a database's `Whereabouts`. Two are the same database if either digest agrees. */
export interface Origin extends JsonObject {
  readonly address: string;
  readonly server?: string;
}

export function originOf({ address, server }: Whereabouts): Origin {
  const digest = (parts: TextRow): string => hash('sha256', JSON.stringify(parts)).slice(0, 16);
  return { address: digest(address), server: server && digest(server) };
}
