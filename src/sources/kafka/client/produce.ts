/**
 * Sends one record batch of a transaction. It is encoded here, since kafkajs 2.2.4 allocates a buffer for every number.
 */
import { sum } from '../../../core/collections.js';
import type { Api, Connection } from './connection.js';
import { createErrorFromCode, type Decoder, Encoder, type Producer } from './kafkajs.js';
import { AT, checksumOf, TRANSACTIONAL } from './records.js';

/** Upper bounds on what the format adds to a record and a header. */
const [RECORD_OVERHEAD, HEADER_OVERHEAD] = [32, 10];
const ALL_REPLICAS = -1;
const TIMEOUT_MS = 20_000;

/** These versions have the same request, and the same start of the answer. */
const PRODUCE: Api = { apiKey: 0, apiName: 'Produce', oldest: 3, newest: 7 };

export interface Message {
  readonly key?: string;
  readonly value: string;
  readonly headers: Readonly<Record<string, string>>;
}

export interface Delivery {
  readonly producer: Producer;
  readonly topic: string;
  readonly partition: number;
  /** How many messages this producer has sent to the partition. By it, the broker drops a batch that comes twice. */
  readonly sequence: number;
  readonly messages: readonly Message[];
}

/** An upper bound on what the message takes in a batch. */
export function sizeOf({ key = '', value, headers }: Message): number {
  let bytes = RECORD_OVERHEAD + Buffer.byteLength(key) + Buffer.byteLength(value);
  for (const name in headers) bytes += HEADER_OVERHEAD + name.length + Buffer.byteLength(headers[name] ?? '');
  return bytes;
}

/** Resolves when every replica has the messages, with the offset of the first. */
export async function produceTo(leader: Connection, delivery: Delivery): Promise<number> {
  const body = new Encoder()
    .writeString(delivery.producer.transactionalId)
    .writeInt16(ALL_REPLICAS)
    .writeInt32(TIMEOUT_MS)
    .writeInt32(1)
    .writeString(delivery.topic)
    .writeInt32(1)
    .writeInt32(delivery.partition)
    .writeBytes(encodeBatch(delivery, Date.now()));
  const request = { ...PRODUCE, apiVersion: await leader.version(PRODUCE), encode: () => Promise.resolve(body) };
  return leader.exchange(request, readAnswer);
}

function readAnswer(answer: Decoder): number {
  answer.forward(4); // One topic.
  answer.readString();
  answer.forward(8); // One partition, and its number.
  const errorCode = answer.readInt16();
  if (errorCode !== 0) throw createErrorFromCode(errorCode);
  return Number(answer.readInt64());
}

function encodeBatch({ producer, sequence, messages }: Delivery, time: number): Buffer {
  const writer = new Writer(Buffer.allocUnsafe(AT.records + sum(messages.map(sizeOf))), AT.records);
  messages.forEach((message, index) => writer.record(message, index));
  const batch = writer.buffer.subarray(0, writer.at).fill(0, 0, AT.records);
  batch.writeInt32BE(batch.length - AT.length - 4, AT.length);
  batch.writeInt8(2, AT.format);
  batch.writeInt16BE(TRANSACTIONAL, AT.flags);
  batch.writeInt32BE(messages.length - 1, AT.lastOffset);
  batch.writeBigInt64BE(BigInt(time), AT.time);
  batch.writeBigInt64BE(BigInt(time), AT.lastTime);
  batch.writeBigInt64BE(BigInt(producer.producerId), AT.producer);
  batch.writeInt16BE(producer.producerEpoch, AT.epoch);
  batch.writeInt32BE(sequence, AT.sequence);
  batch.writeInt32BE(messages.length, AT.count);
  batch.writeUInt32BE(checksumOf(batch), AT.checksum);
  return batch;
}

class Writer {
  constructor(
    readonly buffer: Buffer,
    public at: number,
  ) {}

  record({ key, value, headers }: Message, index: number): void {
    // A record starts with its length as a varint. Reserve 5 bytes for it, and close the gap once the length is known.
    const start = this.at;
    const body = (this.at += 5);
    this.buffer[this.at++] = 0; // Flags, unused.
    this.#varint(0); // Its time, from that of the batch.
    this.#varint(index);
    this.#text(key);
    this.#text(value);
    const names = Object.keys(headers);
    this.#varint(names.length);
    for (const name of names) {
      this.#text(name);
      this.#text(headers[name]);
    }
    const end = this.at;
    this.at = start;
    this.#varint(end - body);
    this.buffer.copyWithin(this.at, body, end);
    this.at += end - body;
  }

  #text(text: string | undefined): void {
    this.#varint(text === undefined ? -1 : Buffer.byteLength(text));
    if (text) this.at += this.buffer.write(text, this.at);
  }

  /** Zigzag, seven bits a byte. */
  #varint(value: number): void {
    let rest = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; rest >= 0x80; rest >>>= 7) this.buffer[this.at++] = (rest & 0x7f) | 0x80;
    this.buffer[this.at++] = rest;
  }
}
