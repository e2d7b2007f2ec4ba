/** The marks that Kafka adds to bronze and to the ledger. Loads nothing heavy, so that `status` can use it. */
import type { Config } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { markOf, type Marks, marksUnder } from '../../lake/marks.js';
import { topicOf, topicsOf } from './names.js';

/** In bronze: how many tombstones the stream has met, whether or not they became rows. */
export const TOMBSTONES = 'tombstones';

/** How far bronze has read a partition. */
export interface Progress {
  /** The first offset that has not been read. */
  readonly next: number;
  /** The last record that was read, kept to detect a partition that was truncated or recreated. */
  readonly last?: { readonly offset: number; readonly fingerprint: number };
}

export interface TopicProgress {
  /** See `Topic.id`. */
  readonly topicId?: number;
  readonly partitions: ReadonlyMap<number, Progress>;
}

const NONE = -1;

export function progressOf(bronze: Snapshot | undefined, topic: string): TopicProgress {
  const under = (name: string): Map<string, number> => marksUnder(bronze, `kafka:${topic}:${name}:`);
  const [lasts, fingerprints] = [under('last'), under('fingerprint')];
  const partitions = [...under('next')].map(([partition, next]): [number, Progress] => {
    const last = { offset: lasts.get(partition) ?? NONE, fingerprint: fingerprints.get(partition) ?? NONE };
    return [Number(partition), last.offset === NONE ? { next } : { next, last }];
  });
  return { topicId: markOf(bronze, `kafka:${topic}:id`), partitions: new Map(partitions) };
}

/** The topics that bronze has read from. */
export function topicsRead(bronze: Snapshot | undefined): string[] {
  return [...marksUnder(bronze, 'kafka:').keys()].flatMap((name) => /^([^:]+):id$/.exec(name)?.[1] ?? []);
}

/** The next offset of each partition, as `status` shows them: by `0` for a stream's one topic, else by `clicks.eu:0`. */
export function nextOffsets(config: Config, stream: string, bronze: Snapshot | undefined): Record<string, number> {
  const offsets = topicsOf(config, stream, topicsRead(bronze)).flatMap((topic) => {
    const prefix = topic === topicOf(config, stream) ? '' : `${topic}:`;
    return [...progressOf(bronze, topic).partitions].map(
      ([partition, { next }]) => [`${prefix}${partition}`, next] as const,
    );
  });
  return Object.fromEntries(offsets);
}

export function progressMarks(topic: string, { topicId, partitions }: TopicProgress): Marks {
  const marks: Record<string, number> = topicId === undefined ? {} : { [`kafka:${topic}:id`]: topicId };
  for (const [partition, { next, last }] of partitions) {
    marks[`kafka:${topic}:next:${partition}`] = next;
    marks[`kafka:${topic}:last:${partition}`] = last?.offset ?? NONE;
    marks[`kafka:${topic}:fingerprint:${partition}`] = last?.fingerprint ?? NONE;
  }
  return marks;
}

/** What the ledger knows to have been published for a stream. A publication is one batch, in one transaction. */
export interface Published {
  /** The number of the last publication; they count from 1. */
  readonly count: number;
  /** By partition, the offset after the last message published. */
  readonly ends: ReadonlyMap<number, number>;
}

export function publishedOf(ledger: Snapshot | undefined, stream: string, topic: string): Published {
  const ends = [...marksUnder(ledger, `kafka:${stream}:end:${topic}:`)];
  return {
    count: markOf(ledger, `kafka:${stream}:publications`) ?? 0,
    ends: new Map(ends.map(([partition, end]) => [Number(partition), end])),
  };
}

/** The topics that a stream has published to. */
export function topicsPublished(ledger: Snapshot | undefined, stream: string): string[] {
  return unique([...marksUnder(ledger, `kafka:${stream}:end:`).keys()].map((name) => name.replace(/:\d+$/, '')));
}

export function publishedMarks(stream: string, topic: string, { count, ends }: Published): Marks {
  return {
    [`kafka:${stream}:publications`]: count,
    ...Object.fromEntries([...ends].map(([partition, end]) => [`kafka:${stream}:end:${topic}:${partition}`, end])),
  };
}

/** Whether some of what a stream has published to a topic has yet to reach bronze. */
export function hasUnread(
  ledger: Snapshot | undefined,
  bronze: Snapshot | undefined,
  stream: string,
  topic: string,
): boolean {
  const { partitions } = progressOf(bronze, topic);
  const { ends } = publishedOf(ledger, stream, topic);
  return [...ends].some(([partition, end]) => (partitions.get(partition)?.next ?? 0) < end);
}
