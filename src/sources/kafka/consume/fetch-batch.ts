import type { Snapshot } from '../../../delta/snapshot.js';
import { markOf } from '../../../lake/marks.js';
import type { SourceResult } from '../../../lake/source.js';
import { BRONZE_MARKS } from '../../../lake/stored/bronze.js';
import type { Session } from '../../../sql/session.js';
import { Cursor, OutOfRange, type Range } from '../client/cursor.js';
import type { KafkaRecord } from '../client/records.js';
import { completed } from '../debezium/complete.js';
import { History } from '../debezium/history.js';
import { type Progress, progressMarks, progressOf, TOMBSTONES } from '../marks.js';
import type { StreamTopic } from '../stream-topic.js';
import { BatchDecoder } from './decoder.js';
import { fingerprintOf } from './gaps.js';
import { mergeBatch, type MergeRules } from './merge.js';
import type { MessageReader, Row } from './reader.js';

const MOST_FETCHED_AT_ONCE = 32 * 2 ** 20;
const LARGEST_FETCH = 4 * 2 ** 20;

/** A batch that has been fetched and decoded. It has its own DuckDB session, so it stays valid until `release`. */
export interface FetchedBatch {
  readonly topicId: number;
  /** The offsets that were read, for each partition that advanced. */
  readonly ranges: readonly Range[];
  readonly last: ReadonlyMap<number, KafkaRecord>;
  /** Change events are completed from the version of bronze that they will commit on, in that batch's session. */
  decode(session: Session, bronze: Snapshot | undefined): Promise<BatchDecoder>;
  release(): Promise<void>;
}

export interface FetchRequest {
  readonly topicId: number;
  readonly available: readonly Range[];
  readonly rules: MergeRules;
  readonly reader: MessageReader;
}

/** Reads one batch from the start of the ranges. Undefined if the topic has changed since they were found. */
export function fetchBatch(
  streamTopic: StreamTopic,
  request: FetchRequest,
  signal: AbortSignal,
): Promise<FetchedBatch | undefined> {
  return new Promise((resolve, reject) => {
    // The decoded records last as long as their session, so that is kept open.
    const held = streamTopic.context.engine.session(async (session) => {
      const batch = await readBatch(streamTopic, request, session);
      if ((await streamTopic.topic.id()) !== request.topicId) return;
      await new Promise<void>((end) => resolve({ ...batch, release: () => (end(), held) }));
    }, signal);
    held.then(
      () => resolve(undefined),
      (error: Error) => (error instanceof OutOfRange ? resolve(undefined) : reject(error)),
    );
  });
}

async function readBatch(
  streamTopic: StreamTopic,
  { topicId, available, rules, reader }: FetchRequest,
  session: Session,
): Promise<Omit<FetchedBatch, 'release'>> {
  const { context, stream, topic, settings } = streamTopic;
  const scratch = await context.lake.storage.scratch();
  const decoded = new BatchDecoder(streamTopic, { session, scratch });
  const changes: Row[][] | undefined = settings.envelope === 'debezium' ? [] : undefined;
  const fetchBytes = Math.min(LARGEST_FETCH, Math.ceil(MOST_FETCHED_AT_ONCE / available.length));
  const cursors = available.map((range) => new Cursor(streamTopic.topic, range, fetchBytes));
  const last = new Map<number, KafkaRecord>();
  for await (const piece of mergeBatch(cursors, rules)) {
    session.signal?.throwIfAborted();
    for (const { partition, record } of piece) last.set(partition, record);
    const rows = await reader.read(piece);
    if (changes) changes.push(rows);
    else await decoded.add(rows);
  }
  decoded.flush();
  const ranges = cursors.map(({ range, position }) => ({ ...range, to: position }));
  const decode: FetchedBatch['decode'] = async (own, bronze) => {
    if (!changes) return decoded;
    const history = new History(own, context.lake.table(`bronze.${stream}`), bronze, topic.name);
    const decoder = new BatchDecoder(streamTopic, { session: own, scratch });
    await decoder.add(await completed(changes.flat(), history));
    decoder.flush();
    return decoder;
  };
  return { topicId, ranges: ranges.filter(({ from, to }) => to > from), last, decode };
}

/** The records together with the offsets after them. */
export function toSourceResult(
  { topic }: StreamTopic,
  bronze: Snapshot | undefined,
  batch: FetchedBatch,
  decoded: BatchDecoder,
): SourceResult {
  const { topicId, ranges, last } = batch;
  const { records, withdrawn, emptyDelivery, tombstones } = decoded;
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
