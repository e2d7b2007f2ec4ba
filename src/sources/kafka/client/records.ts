/** Kafka's record batches (format 2), read with `read_committed` isolation. */
import { kernel, place } from '../../../wasm/kernel.js';
import { decompress } from './codecs.js';
import type { Fetched } from './fetch.js';

/** Where the fields of a batch's header start. */
export const AT = {
  length: 8,
  format: 16,
  checksum: 17,
  flags: 21,
  lastOffset: 23,
  time: 27,
  lastTime: 35,
  producer: 43,
  epoch: 51,
  sequence: 53,
  count: 57,
  records: 61,
} as const;
export const [CODEC, APPEND_TIME, TRANSACTIONAL, CONTROL] = [0x07, 0x08, 0x10, 0x20];
const ABORT = 0;

export interface KafkaRecord {
  readonly offset: number;
  readonly timestamp: number;
  /** Whether that is when the broker appended it, under `LogAppendTime`, rather than the producer's time. */
  readonly isAppendTime: boolean;
  readonly key: Buffer | null;
  /** Null in a tombstone. */
  readonly value: Buffer | null;
  /** Still encoded, since most are never looked at: see `readHeaders`. Null if there are none. */
  readonly headers: string | null;
}

export interface RecordBatch {
  /** None if the batch is a transaction's marker, was aborted, or has been emptied by compaction. */
  readonly records: readonly KafkaRecord[];
  /** The offset after the batch. */
  readonly next: number;
}

/** The whole batches of a fetch, decoded one at a time. The first may start before the offset that was asked for. */
export async function* committedBatches({ batches, aborted }: Fetched): AsyncGenerator<RecordBatch, void> {
  const coming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  for (const batch of wholeBatches(batches)) {
    if (batch[AT.format] !== 2) throw new Error('its records are in the format of Kafka 0.10 or older');
    if (checksumOf(batch) !== batch.readUInt32BE(AT.checksum))
      throw new Error('its checksum is wrong, so it is damaged');
    const flags = batch.readInt16BE(AT.flags);
    const producer = batch.readBigInt64BE(AT.producer);
    const next = Number(batch.readBigInt64BE(0)) + batch.readInt32BE(AT.lastOffset) + 1;
    for (let first = coming.at(-1); first && first.firstOffset < next; first = coming.at(-1)) {
      aborting.add(first.producer);
      coming.pop();
    }
    if (flags & CONTROL) {
      const [marker] = await readRecords(batch, flags);
      if (marker?.key?.readInt16BE(2) === ABORT) aborting.delete(producer);
    }
    const hidden = flags & CONTROL || (flags & TRANSACTIONAL && aborting.has(producer));
    yield { records: hidden ? [] : await readRecords(batch, flags), next };
  }
}

export function checksumOf(batch: Buffer): number {
  const covered = batch.subarray(AT.flags);
  return kernel().crc32c(place(covered)[0], covered.length) >>> 0;
}

/** A fetch is cut off at its size limit, wherever that falls. */
function* wholeBatches(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start + AT.format <= bytes.length;) {
    const end = start + AT.length + 4 + bytes.readUInt32BE(start + AT.length);
    if (end > bytes.length) return;
    yield bytes.subarray(start, end);
    start = end;
  }
}

async function readRecords(batch: Buffer, flags: number): Promise<KafkaRecord[]> {
  const count = batch.readInt32BE(AT.count);
  if (count <= 0) return [];
  const firstOffset = Number(batch.readBigInt64BE(0));
  const firstTime = Number(batch.readBigInt64BE(AT.time));
  // The broker stamps only the batch's header. The records keep the producer's times until compaction rewrites them.
  const isAppendTime = (flags & APPEND_TIME) !== 0;
  const appendTime = Number(batch.readBigInt64BE(AT.lastTime));
  const body = await decompress(flags & CODEC, batch.subarray(AT.records));
  const reader = new Reader(body);
  const records: KafkaRecord[] = [];
  while (records.length < count) {
    const end = reader.varint() + reader.at;
    reader.at++; // Flags, unused.
    const createTime = firstTime + reader.varint();
    const offset = firstOffset + reader.varint();
    const key = reader.bytes();
    const value = reader.bytes();
    const headers = end - reader.at > 1 ? body.toString('latin1', reader.at, end) : null;
    records.push({ offset, timestamp: isAppendTime ? appendTime : createTime, isAppendTime, key, value, headers });
    reader.at = end;
  }
  return records;
}

/** Names and values in turn, as Latin-1, which keeps every byte and is quick. */
export function readHeaders(headers: string): (string | null)[] {
  let at = 0;
  const texts: (string | null)[] = [];
  for (let isCount = true; at < headers.length; isCount = false) {
    let zigzag = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = headers.charCodeAt(at++);
      zigzag |= (byte & 0x7f) << shift;
    }
    // An odd number is negative: a null value.
    if (!isCount) texts.push(zigzag & 1 ? null : headers.slice(at, (at += zigzag >>> 1)));
  }
  return texts;
}

class Reader {
  at = 0;

  constructor(private readonly buffer: Buffer) {}

  /** Zigzag, seven bits a byte. */
  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.buffer[this.at++];
      if (byte === undefined) throw new RangeError('a record is cut short');
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value & 1 ? -(value + 1) / 2 : value / 2;
    }
  }

  bytes(): Buffer | null {
    const length = this.varint();
    return length < 0 ? null : this.buffer.subarray(this.at, (this.at += length));
  }
}
