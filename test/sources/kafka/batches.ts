/** Partitions in memory, encoded by kafkajs. */
import { createRequire } from 'node:module';
import { Cursor } from '../../../src/sources/kafka/client/cursor.js';
import type { AbortedTransaction } from '../../../src/sources/kafka/client/fetch.js';

const load = createRequire(import.meta.url);
const { RecordBatch } = load('kafkajs/src/protocol/recordBatch/v0');
const crc32c = load('kafkajs/src/protocol/recordBatch/crc32C');
const Record = load('kafkajs/src/protocol/recordBatch/record/v0');

export interface Batch {
  offset: number;
  /** How many offsets it covers, if not one a record. */
  span?: number;
  timestamp?: number;
  /** Set if it is part of a transaction. */
  producer?: number;
  control?: boolean;
  records: { key?: Buffer; value: string; headers?: Record<string, string> }[];
}

export async function encodeBatch({ offset, span, timestamp = 0, producer, control, records }: Batch): Promise<Buffer> {
  const { buffer } = await RecordBatch({
    firstOffset: offset,
    firstTimestamp: timestamp,
    lastOffsetDelta: (span ?? records.length) - 1,
    transactional: producer !== undefined,
    producerId: producer,
    records: records.map((record, offsetDelta) => Record({ ...record, offsetDelta })),
  });
  if (control) buffer[22] |= 0x20;
  buffer.writeUInt32BE(crc32c(buffer.subarray(21)), 17);
  return buffer;
}

/** As a broker may, each fetch gives two whole batches and the start of a third. */
export async function cursorOver(
  log: (Batch | Buffer)[],
  { partition = 0, from, to }: { partition?: number; from: number; to: number },
  aborted: AbortedTransaction[] = [],
) {
  const batches = await Promise.all(log.map((batch) => (Buffer.isBuffer(batch) ? batch : encodeBatch(batch))));
  const abortedUntil = (producer: bigint) =>
    Number(batches.find((batch) => batch[22] & 0x20 && batch.readBigInt64BE(43) === producer)?.readBigInt64BE(0));
  const fetch = async (_: number, offset: number) => {
    const rest = batches.filter((batch) => Number(batch.readBigInt64BE(0)) + batch.readInt32BE(23) >= offset);
    const sent = Buffer.concat([...rest.slice(0, 2), ...rest.slice(2, 3).map((batch) => batch.subarray(0, 30))]);
    const relevant = aborted.filter(({ producer }) => abortedUntil(producer) >= offset);
    return { topic: 't', partition, stable: to, aborted: relevant, batches: sent };
  };
  return new Cursor({ name: 't', fetch }, { partition, from, to }, 1);
}

export async function readAll(cursor: Cursor) {
  const offsets = [];
  for (let record = await cursor.fill(); record; cursor.advance(), record = await cursor.fill())
    offsets.push(record.offset);
  return offsets;
}
