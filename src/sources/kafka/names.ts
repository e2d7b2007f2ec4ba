import { createHash } from 'node:crypto';
import { type Config, streamConfig } from '../../config/config.js';

/** A stream's name may have letters that a topic's may not: a digest then stands in for them. */
export function topicOf(config: Config, stream: string): string {
  const ascii = stream.replace(/[^\w-]+/g, '_');
  const name = ascii === stream ? stream : `${ascii}-${shortDigest(stream)}`;
  return streamConfig(config, stream).topic ?? `lakefeed.${name}`;
}

/**
 * The consumer group id. It depends on the lake's location, so a copy of a lake takes no partitions from the original.
 */
export function groupOf(config: Config, lakeId: string): string {
  return config.kafka?.group ?? `lakefeed-${shortDigest(`${lakeId} ${config.lake.replace(/\/+$/, '')}`)}`;
}

/** Names one of a lake's publishers in its messages and its transactional id. */
export function publisherId(lakeId: string, stream: string): string {
  return shortDigest(`${lakeId} ${stream}`);
}

export function shortDigest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 12);
}
