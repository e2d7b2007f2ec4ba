/** Detects data loss, like Spark's `failOnDataLoss`: unread offsets that expired, or a truncated or recreated topic. */
import { createHash } from 'node:crypto';
import { LakefeedError } from '../../../core/errors.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import { recordAt } from '../client/cursor.js';
import type { KafkaRecord } from '../client/records.js';
import type { Topic } from '../client/topic.js';
import { type Progress, progressOf } from '../marks.js';
import type { OpenTopic, StreamTopic } from '../stream-topic.js';

/**
 * Bronze's progress in a partition, with the broker's earliest and last stable offsets (0 if the partition is gone).
 */
export interface PartitionState extends Progress {
  readonly partition: number;
  readonly earliest: number;
  readonly stable: number;
}

export interface TopicOffsets {
  readonly topicId: number;
  readonly knownId: number;
  readonly partitions: readonly PartitionState[];
}

export interface Gap {
  readonly what: string;
  /** Where to go on from in each affected partition, once the gap is accepted. */
  readonly resume: ReadonlyMap<number, Progress>;
}

/** Added to the 48 bits of a fingerprint that leaves out the record's time. */
const WITHOUT_TIME = 2 ** 48;

/** A time that the broker gave is no part of the record: a mirror gives it another. */
export function fingerprintOf({ timestamp, isAppendTime, key, value }: KafkaRecord): number {
  const hash = createHash('sha256').update(`${isAppendTime ? '' : timestamp} ${key?.length} `);
  const digest = hash
    .update(key ?? '')
    .update(value ?? '')
    .digest();
  return digest.readUIntBE(0, 6) + (isAppendTime ? WITHOUT_TIME : 0);
}

export async function listOffsets(
  { topic }: StreamTopic,
  open: OpenTopic,
  bronze: Snapshot | undefined,
): Promise<TopicOffsets> {
  const { partitions: count, start } = open;
  const progress = progressOf(bronze, topic.name);
  const [topicId, earliest, stable] = await Promise.all([
    topic.id(),
    topic.offsets(count, 'earliest'),
    topic.offsets(count, 'stable'),
  ]);
  const length = Math.max(count, start.offsets.length, ...[...progress.partitions.keys()].map((last) => last + 1));
  const partitions = Array.from({ length }, (_, partition) => ({
    ...(progress.partitions.get(partition) ?? { next: start.offsets[partition] ?? 0 }),
    partition,
    earliest: earliest[partition] ?? 0,
    stable: stable[partition] ?? 0,
  }));
  return { topicId, knownId: progress.topicId ?? start.topicId, partitions };
}

/**
 * Checks the offsets of every partition. In those that `inspect` picks, it also fetches the last record that bronze
 * read and compares its fingerprint.
 */
export async function findGap(
  topic: Topic,
  { topicId, knownId, partitions }: TopicOffsets,
  inspect: (state: PartitionState) => boolean,
): Promise<Gap | undefined> {
  const hasIds = topicId !== 0 && knownId !== 0;
  const newId = hasIds && topicId !== knownId;
  const verdicts = await Promise.all(partitions.map((state) => compare(topic, state, newId || inspect(state))));
  const changed = partitions.filter(({ partition }) => verdicts[partition] === 'changed');
  // A copy of the topic on another cluster has a new id and the same records, and is no gap.
  const recreated = newId ? changed.length > 0 || !verdicts.includes('same') : !hasIds && changed.length > 0;
  if (recreated) {
    const read = partitions.map(({ partition, next }) => `partition ${partition} from offset ${next}`);
    const what = `it was deleted and created again, and whatever the old one held in ${brief(read)} is lost`;
    return { what, resume: new Map(partitions.map(({ partition, earliest }) => [partition, { next: earliest }])) };
  }

  const expired = partitions.filter(({ next, earliest }) => next < earliest);
  const losses = [...expired.map(expiry), ...changed.map(truncation)];
  if (losses.length === 0) return undefined;
  const resume = new Map(losses.map(({ partition, next }) => [partition, { next }]));
  return { what: brief(losses.map(({ what }) => what)), resume };
}

export function gapError({ topic, stream }: StreamTopic, { what }: Gap): LakefeedError {
  const fix = `The stream has stopped. To accept the loss and go on, run: lakefeed accept-gap ${stream}`;
  return new LakefeedError('data', { where: `topic ${topic.name}`, why: what, fix });
}

async function compare(topic: Topic, state: PartitionState, inspect: boolean): Promise<'same' | 'changed' | 'unknown'> {
  const { partition, next, last, earliest, stable } = state;
  if (next > stable) return 'changed';
  const record = inspect && last && last.offset >= earliest ? await recordAt(topic, partition, last.offset) : undefined;
  if (!record || !last) return 'unknown';
  const isAppendTime = last.fingerprint >= WITHOUT_TIME;
  // A fingerprint of the producer's time cannot be checked against a record that has the broker's.
  if (record.isAppendTime && !isAppendTime) return 'unknown';
  return fingerprintOf({ ...record, isAppendTime }) === last.fingerprint ? 'same' : 'changed';
}

interface Loss {
  readonly partition: number;
  readonly next: number;
  readonly what: string;
}

function expiry({ partition, next, earliest }: PartitionState): Loss {
  const what = `offsets ${next} to ${earliest - 1} of partition ${partition} expired or were deleted before they were read`;
  return { partition, next: earliest, what };
}

/** The log was truncated, as after an unclean leader election. The offset at which it diverged cannot be known. */
function truncation({ partition, next, last, earliest, stable }: PartitionState): Loss {
  const what = `partition ${partition} was cut back to before offset ${next}, so records that took the place of old ones may be missed`;
  return { partition, next: Math.max(earliest, Math.min(stable, last?.offset ?? next)), what };
}

function brief(items: readonly string[]): string {
  return items.slice(0, 6).join(', ') + (items.length > 6 ? ` and ${items.length - 6} more` : '');
}
