/** The marks that Kafka adds to bronze and to the ledger. Loads nothing heavy, so that `status` can use it. */
import type { Snapshot } from '../../delta/snapshot.js';
import { markOf, type Marks, marksUnder } from '../../lake/marks.js';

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

export function publishedMarks(stream: string, topic: string, { count, ends }: Published): Marks {
  return {
    [`kafka:${stream}:publications`]: count,
    ...Object.fromEntries([...ends].map(([partition, end]) => [`kafka:${stream}:end:${topic}:${partition}`, end])),
  };
}
