import type { Snapshot } from '../../../delta/snapshot.js';
import { BRONZE_MARKS } from '../../../lake/bronze-format.js';
import { markOf } from '../../../lake/marks.js';
import type { Session } from '../../../sql/session.js';
import type { Extract } from '../../source.js';
import type { Channel } from '../channel.js';
import { Cursor, type Range } from '../client/cursor.js';
import type { KafkaRecord } from '../client/records.js';
import { type Progress, progressMarks, progressOf, TOMBSTONES } from '../marks.js';
import { BatchDecoder } from './decoder.js';
import { fingerprintOf } from './gaps.js';
import { type Arrival, mergeBatch, type MergeRules } from './merge.js';

const MOST_FETCHED_AT_ONCE = 32 * 2 ** 20;
const LARGEST_FETCH = 4 * 2 ** 20;

/** A batch as it came from the broker. */
export interface Haul {
  readonly topicId: number;
  /** What was read of each partition that moved. */
  readonly ranges: readonly Range[];
  readonly last: ReadonlyMap<number, KafkaRecord>;
  /** Undefined if they were too many to keep in memory. */
  readonly arrivals: readonly Arrival[] | undefined;
}

export async function openDecoder(channel: Channel, session: Session): Promise<BatchDecoder> {
  return new BatchDecoder(channel, { session, scratch: await channel.context.lake.storage.scratch() });
}

/** Reads one batch from the start of the ranges, and feeds it to the decoder piece by piece. */
export async function haul(
  { topic }: Channel,
  available: readonly Range[],
  rules: MergeRules,
  decoder: BatchDecoder,
): Promise<Omit<Haul, 'topicId'>> {
  const fetchBytes = Math.min(LARGEST_FETCH, Math.ceil(MOST_FETCHED_AT_ONCE / available.length));
  const cursors = available.map((range) => new Cursor(topic, range, fetchBytes));
  const last = new Map<number, KafkaRecord>();
  let arrivals: Arrival[] | undefined = [];
  for await (const piece of mergeBatch(cursors, rules)) {
    arrivals = last.size === 0 ? piece : undefined;
    for (const { partition, record } of piece) last.set(partition, record);
    await decoder.add(piece);
  }
  const ranges = cursors.map(({ range, position }) => ({ ...range, to: position }));
  return { ranges: ranges.filter(({ from, to }) => to > from), last, arrivals };
}

/** The records together with the offsets after them. */
export function toExtract(
  { topic }: Channel,
  bronze: Snapshot | undefined,
  { topicId, ranges, last }: Haul,
  { records, withdrawn, emptyDelivery, tombstones }: BatchDecoder,
): Extract {
  const before = progressOf(bronze, topic.name).partitions;
  const partitions = ranges.map(({ partition, to }): [number, Progress] => {
    const record = last.get(partition);
    const witness = record
      ? { offset: record.offset, fingerprint: fingerprintOf(record) }
      : before.get(partition)?.last;
    return [partition, { next: to, last: witness }];
  });
  // `undo`, or another worker, may have withdrawn more of a file in the meantime.
  const isNews = ([file, delivery]: [string, number]): boolean =>
    delivery > (markOf(bronze, BRONZE_MARKS.withdrawn + file) ?? 0);
  return {
    records,
    withdrawn: new Map([...withdrawn].filter(isNews)),
    emptyDelivery,
    marks: {
      ...progressMarks(topic.name, { topicId, partitions: new Map(partitions) }),
      ...(tombstones > 0 && { [TOMBSTONES]: (markOf(bronze, TOMBSTONES) ?? 0) + tombstones }),
    },
    metrics: {
      offsets: Object.fromEntries(ranges.map(({ partition, from, to }) => [partition, { from, to }])),
      ...(tombstones > 0 && { tombstones }),
    },
  };
}
