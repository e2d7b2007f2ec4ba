import { groupBy } from '../../../core/collections.js';
import type { Api, Connection } from './connection.js';
import { createErrorFromCode, type Decoder, fetchRequest } from './kafkajs.js';

const REQUEST_TIMED_OUT = 7;

/** Version 4 brought `read_committed`, and 10 zstd. Some services that speak Kafka's protocol stop in between. */
const FETCH: Api = { apiKey: 1, apiName: 'Fetch', oldest: 4, newest: 10 };

export interface Position {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
}

export interface AbortedTransaction {
  readonly producer: bigint;
  readonly firstOffset: number;
}

/** One partition's part of the answer to a fetch, with its records still encoded. */
export interface Fetched {
  readonly topic: string;
  readonly partition: number;
  /** The last stable offset, where committed records end. */
  readonly stable: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly batches: Buffer;
}

/** Reads committed records from partitions that one broker leads, waiting up to `waitMs` for there to be any. */
export async function fetchFrom(
  leader: Connection,
  positions: readonly Position[],
  { maxBytes, waitMs }: { readonly maxBytes: number; readonly waitMs: number },
): Promise<Fetched[]> {
  const topics = [...groupBy(positions, ({ topic }) => topic)].map(([topic, own]) => ({
    topic,
    partitions: own.map(({ partition, offset }) => ({ partition, fetchOffset: String(offset), maxBytes })),
  }));
  const version = await leader.version(FETCH);
  const request = fetchRequest(version, { replicaId: -1, maxWaitTime: waitMs, minBytes: 1, maxBytes, topics });
  const fetched = await leader.exchange(request, (answer) => readAnswer(answer, version));
  // A broker that enforces a quota answers with nothing, and is asked again.
  if (fetched.length === 0) throw createErrorFromCode(REQUEST_TIMED_OUT);
  return fetched;
}

function readAnswer(answer: Decoder, version: number): Fetched[] {
  const check = (errorCode: number): void => {
    if (errorCode !== 0) throw createErrorFromCode(errorCode);
  };
  const readPartition = (topic: string): Fetched => {
    const partition = answer.readInt32();
    check(answer.readInt16());
    answer.forward(8); // High watermark.
    const stable = Number(answer.readInt64());
    if (version >= 5) answer.forward(8); // Start of the log.
    const aborted = answer.readArray(() => ({ producer: answer.readInt64(), firstOffset: Number(answer.readInt64()) }));
    return { topic, partition, stable, aborted, batches: answer.readBytes() ?? Buffer.alloc(0) };
  };
  const readTopic = (): Fetched[] => {
    const topic = answer.readString() ?? '';
    return answer.readArray(() => readPartition(topic));
  };
  answer.forward(4); // Throttle time.
  if (version >= 7) {
    check(answer.readInt16());
    answer.forward(4); // Session.
  }
  return answer.readArray(readTopic).flat();
}
