/**
 * Names in the config that match nothing in the lake, where that stops no stream: `drop: [emial]` just leaves the
 * e-mails in. It needs no SQL engine.
 */
import { type Config, streamConfig } from '../config/config.js';
import { closest } from '../core/suggest.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { hasUnknownRules } from '../silver/rules/fingerprint.js';
import { unmatchedKeys } from '../silver/schema/unmatched.js';
import { stateOf } from '../silver/state.js';

export interface NameWarning {
  readonly stream: string;
  readonly message: string;
  /** False where the name may just as well be ahead of its data. Only `check` tells of those. */
  readonly isLikely: boolean;
}

const EFFECTS = {
  drop: 'nothing is dropped',
  rename: 'nothing is renamed',
  columns: 'the column is empty',
  required: 'every row is rejected',
} as const;

export async function nameWarnings({ config, lake }: Context): Promise<NameWarning[]> {
  const listed = Object.keys(config.streams);
  const known = listed.length > 0 ? await lake.streams() : [];
  const warnings = listed.map(async (stream) => {
    const silver = await lake.snapshot(`silver.${stream}`).catch(() => undefined);
    return streamWarnings(config, stream, silver, known);
  });
  return (await Promise.all(warnings)).flat();
}

/** `known` are the streams that have had input. */
export function streamWarnings(
  config: Config,
  stream: string,
  silver: Snapshot | undefined,
  known: readonly string[],
): NameWarning[] {
  if (!Object.hasOwn(config.streams, stream) || hasUnknownRules(config, stream)) return [];
  if (!known.includes(stream)) return misspeltStream(config, stream, known);
  return unmatchedKeys(streamConfig(config, stream), stateOf(silver).decisions).map(({ path, key, meant }) => {
    const [setting] = path;
    const why = `no file has had a column "${key}", so ${EFFECTS[setting]}.${meant ? ` Did you mean "${meant}"?` : ''}`;
    const message = `${config.locate('streams', stream, ...path)}: ${config.redact(why)}`;
    return { stream, message, isLikely: meant !== undefined || setting !== 'columns' };
  });
}

export function misspeltStream(config: Config, stream: string, known: readonly string[]): NameWarning[] {
  const unlisted = known.filter((name) => !Object.hasOwn(config.streams, name));
  const meant = closest(stream, unlisted);
  if (meant === undefined) return [];
  const why = `it has had no input, while "${meant}" has some, and no rules. Did you mean "${meant}"?`;
  return [{ stream, message: `${config.locate('streams', stream)}: ${why}`, isLikely: true }];
}
