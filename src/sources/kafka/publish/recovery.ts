import { setTimeout as sleep } from 'node:timers/promises';
import { LakefeedError } from '../../../core/errors.js';
import { applyOutbox, withOutbox } from '../../../lake/outbox.js';
import { LEDGER } from '../../../lake/stored/ledger.js';
import { Cursor } from '../client/cursor.js';
import { Topic } from '../client/topic.js';
import { envelopeOf } from '../envelope.js';
import { Lease } from '../lease.js';
import { type Published, publishedOf } from '../marks.js';
import { kafkaConfig, type StreamTopic } from '../stream-topic.js';
import { dropIntents, type Intent, intentsAfter } from './intents.js';
import { beginTransaction } from './sender.js';

const FETCH_BYTES = 4 * 2 ** 20;
const POLL_MS = 20;

export async function readPublished({ context, stream, topic }: StreamTopic): Promise<Published> {
  return publishedOf(await context.lake.snapshot(LEDGER), stream, topic.name);
}

/**
 * Whether a publication has been made already: by which intent, or `recorded` if the ledger has it too. The answer
 * holds only for a caller that has just begun a transaction, since from then on no earlier one can commit.
 */
export async function findPublication(
  streamTopic: StreamTopic,
  publication: number,
): Promise<Intent | 'recorded' | undefined> {
  const intents = await intentsAfter(streamTopic.context.lake.storage, streamTopic.stream, publication - 1);
  // In this order, because an intent is dropped only after the ledger has its publication.
  if ((await readPublished(streamTopic)).count >= publication) return 'recorded';
  for (const intent of intents) {
    if (intent.publication === publication && (await wasCommitted(streamTopic, intent))) return intent;
  }
  return undefined;
}

/** Finishes or aborts what a publisher that died left under way, even if the stream has nothing more to publish. */
export async function recoverPublication(streamTopic: StreamTopic): Promise<void> {
  const { context, stream, topic } = streamTopic;
  const { lake } = context;
  const lease = new Lease(context, stream, 'publish');
  const base = await lake.snapshot(LEDGER);
  const { count } = publishedOf(base, stream, topic.name);
  const interrupted = (await lease.state()) === 'abandoned' || (await intentsAfter(lake.storage, stream, count)).length;
  if (!interrupted || !(await lease.acquire())) return;
  try {
    await beginTransaction(streamTopic, (await streamTopic.open()).publisher, 0);
    const found = await findPublication(streamTopic, count + 1);
    if (found === undefined || found === 'recorded') return;
    const result = await lake.table(LEDGER).commit(base, await withOutbox(lake, base, found.change, found.companion));
    if (result.status === 'conflict') return;
    await applyOutbox(lake, LEDGER, result.snapshot);
    await dropIntents(lake.storage, stream, found.publication);
  } finally {
    await lease.release();
  }
}

async function wasCommitted(streamTopic: StreamTopic, intent: Intent): Promise<boolean> {
  const topic = new Topic(streamTopic.topic.cluster, intent.topic);
  const partitions = (await topic.retrying(() => topic.cluster.lookUp(topic.name)))?.length ?? 0;
  const ends = new Map(intent.ranges.map(({ partition, to }) => [partition, to]));
  const stable = await untilReadable(streamTopic, topic, partitions, ends);
  const earliest = await topic.offsets(partitions, 'earliest');
  for (const { partition, from, to } of intent.ranges) {
    const range = {
      partition,
      from: Math.max(from, earliest[partition] ?? 0),
      to: Math.min(to, stable[partition] ?? 0),
    };
    const cursor = new Cursor(topic, range, FETCH_BYTES);
    for (let record = await cursor.fill(); record; cursor.advance(), record = await cursor.fill()) {
      if (envelopeOf(record).origin?.attempt === intent.attempt) return true;
    }
  }
  return false;
}

/** Whether the broker has messages before these offsets that readers cannot see yet. */
export async function isHeldBack(
  topic: Topic,
  stable: readonly number[],
  ends: ReadonlyMap<number, number>,
): Promise<boolean> {
  const short = [...ends].filter(([partition, end]) => (stable[partition] ?? Infinity) < end);
  if (short.length === 0) return false;
  const written = await topic.offsets(stable.length, 'end');
  // Offsets past the end belong to an earlier topic of this name.
  return short.some(([partition, end]) => end <= (written[partition] ?? 0));
}

/** Waits for a transaction's markers, and for any older one that is still open. Returns the last stable offsets. */
export async function untilReadable(
  { context }: StreamTopic,
  topic: Topic,
  partitions: number,
  ends: ReadonlyMap<number, number>,
): Promise<number[]> {
  const deadline = performance.now() + kafkaConfig(context).give_up_after;
  for (;;) {
    const stable = await topic.offsets(partitions, 'stable');
    if (!(await isHeldBack(topic, stable, ends))) return stable;
    if (performance.now() > deadline) {
      const why = "another producer's open transaction holds back what was published";
      const fix = 'Run again when it has ended. Nothing is lost.';
      throw new LakefeedError('unavailable', { where: `topic ${topic.name}`, why, fix });
    }
    await sleep(POLL_MS);
  }
}
