import { createHash } from 'node:crypto';
import { type Config, streamConfig } from '../../config/config.js';
import { isDefault } from '../../config/defaults.js';
import { silverSettings } from '../../config/schema/silver.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { markOf } from '../../lake/marks.js';
import { hasOutdatedTypes } from '../infer/outdated.js';
import { RULES_PROPERTY, stateOf } from '../state.js';

/** In place of a fingerprint, once rows have been written under more than one set of rules. */
export const MIXED_RULES = 'mixed';

/**
 * A digest of the settings that decide what silver holds. Defaults are left out, so a new setting changes no digest.
 */
export function fingerprintOf(settings: StreamConfig): string {
  const { nulls, decimal, dates, timezone, trim } = settings.read;
  const chosen = Object.entries(silverSettings).flatMap(([key, schema]) => {
    const value = settings[key as keyof typeof silverSettings];
    return isDefault(schema, value) ? [] : [[key, value]];
  });
  const text = JSON.stringify([chosen, { nulls, decimal, dates, timezone, ...(trim === false && { trim }) }]);
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/** Counts the rebuilds of a silver table, so that one under the rules that it had before still shows. */
export const REBUILDS_MARK = 'rebuilds';

/** A token for the rules under which all of a table's rows were written, unless they have this fingerprint. */
export function foreignRules(silver: Snapshot, fingerprint: string): string | undefined {
  const recorded = silver.metadata.configuration[RULES_PROPERTY];
  if (!recorded || recorded === fingerprint || recorded === MIXED_RULES) return undefined;
  return `${recorded} ${markOf(silver, REBUILDS_MARK) ?? 0}`;
}

/** Whether a rule needs a variable that is not set, or was refused, in a config that was read all the same. */
export function hasUnknownRules(config: Config, stream: string): boolean {
  return [...Object.keys(silverSettings), 'read'].some((setting) => config.isUnknown('streams', stream, setting));
}

/** Whether silver holds rows that were written under other rules than today's, which a rebuild would redo. */
export function rulesChanged(config: Config, stream: string, silver: Snapshot | undefined): boolean {
  const recorded = silver?.metadata.configuration[RULES_PROPERTY];
  if (recorded === undefined || hasUnknownRules(config, stream)) return false;
  return recorded !== fingerprintOf(streamConfig(config, stream)) || hasOutdatedTypes(stateOf(silver).decisions);
}
