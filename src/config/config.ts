import { resolve } from 'node:path';
import type { z } from 'zod';
import { LakefeedError } from '../core/errors.js';
import { isUrl } from '../storage/open.js';
import { projectSchema } from './schema/project.js';
import { type StreamConfig, streamSchema } from './schema/stream.js';

/** lakefeed.yaml as an object, as a user writes it. */
export type ConfigInput = z.input<typeof projectSchema>;

/** A valid config with its defaults filled in, durations in milliseconds, and folders absolute. */
export interface Config extends z.output<typeof projectSchema> {
  readonly dir: string;
  /** Names a setting for a message: `lakefeed.yaml:12: gold.sales.sql`. */
  readonly locate: (...path: readonly PropertyKey[]) => string;
}

const dotted = (...path: readonly PropertyKey[]): string => path.map(String).join('.');

export function parseConfig(input: unknown, dir: string, locate = dotted): Config {
  const result = projectSchema.safeParse(input ?? {});
  if (!result.success) {
    const [issue] = result.error.issues;
    throw new LakefeedError('usage', { where: locate(...(issue?.path ?? [])), why: issue?.message ?? 'invalid' });
  }
  const absolute = (location: string): string => (isUrl(location) ? location : resolve(dir, location));
  const { landing, lake, checkpoints } = result.data;
  return {
    ...result.data,
    landing: absolute(landing),
    lake: absolute(lake),
    checkpoints: absolute(checkpoints),
    dir: resolve(dir),
    locate,
  };
}

const UNCONFIGURED = streamSchema.parse({});

/** A stream's settings; the defaults for one that arose from landed files alone. */
export function streamConfig(config: Config, stream: string): StreamConfig {
  return (Object.hasOwn(config.streams, stream) ? config.streams[stream] : undefined) ?? UNCONFIGURED;
}
