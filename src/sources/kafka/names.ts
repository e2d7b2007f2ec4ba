import { createHash } from 'node:crypto';
import { type Config, streamConfig } from '../../config/config.js';
import { unique } from '../../core/collections.js';

/**
 * The one topic that all of a stream's records pass through. Undefined if it has a list, a pattern or none: its files
 * then go straight to bronze.
 */
export function topicOf(config: Config, stream: string): string | undefined {
  const { topic, topic_pattern } = streamConfig(config, stream);
  if (topic !== undefined || topic_pattern !== undefined) return typeof topic === 'string' ? topic : undefined;
  // A stream's name may have letters that a topic's may not: a digest then stands in for them.
  const ascii = stream.replace(/[^\w-]+/g, '_');
  const name = ascii === stream ? stream : `${ascii}-${shortDigest(stream)}`;
  return `lakefeed.${name}`;
}

/**
 * Those of the topics that a stream's pattern matches. One that starts with `^` need match only the start of a name,
 * as in librdkafka; any other must match all of it, as in Java. Kafka's own topics never match.
 */
function matching(pattern: string, topics: readonly string[]): string[] {
  const expression = new RegExp(pattern.startsWith('^') ? pattern : `^(?:${pattern})$`);
  return topics.filter((topic) => !topic.startsWith('__') && expression.test(topic)).sort();
}

/** All the topics that a stream reads. For a pattern, they are picked from `known`. */
export function topicsOf(config: Config, stream: string, known: readonly string[]): string[] {
  const { topic, topic_pattern } = streamConfig(config, stream);
  if (topic_pattern !== undefined) return matching(topic_pattern, known);
  return Array.isArray(topic) ? unique(topic) : [topicOf(config, stream) ?? []].flat();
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
