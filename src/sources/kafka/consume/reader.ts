/** From a topic's messages to records as JSON, whatever format and envelope they came in. */
import type { Notice } from '../../../core/notices.js';
import { OPEN_BRACE } from '../../../decode/bytes/ascii.js';
import { ConnectEnvelopes } from '../../../decode/connect/envelope.js';
import { Unreadable } from '../../../decode/errors.js';
import { isNull, stringIn } from '../../../decode/json/members.js';
import type { Message } from '../../../decode/message-rows.js';
import { validJson, whyNoText } from '../../../decode/messages.js';
import type { StatedTypes } from '../../../decode/stated-types.js';
import { mismatch } from '../../../decode/typed/json-writer.js';
import { type RecordsPath, type Typed, typesAt } from '../../../decode/typed/typed.js';
import type { KafkaRecord } from '../client/records.js';
import { type Change, changeIn, EVENT, oldKeyOf } from '../debezium/change.js';
import type { RegistryClient } from '../registry/client.js';
import { type Framed, framed, Schemas } from '../registry/schemas.js';
import type { StreamTopic } from '../stream-topic.js';
import type { Arrival } from './merge.js';
import { asText, headersJson } from './metadata.js';
import { recordsIn, recordsPath } from './records-in.js';

const NO_VALUE = Buffer.alloc(0);

/** One record of a message, or a message that has none: a tombstone or a notice. */
export interface Row extends Message {
  readonly arrival: Arrival;
  value: Buffer;
  error?: string;
  types?: StatedTypes;
  change?: Change;
  isTombstone?: boolean;
  /** A guess that reading it took. */
  guess?: Notice;
}

/** Lasts for a run, and keeps the schemas that it has met. */
export class MessageReader {
  readonly #path: RecordsPath;
  readonly #schemas: { readonly key: Schemas; readonly value: Schemas } | undefined;
  readonly #envelopes: { readonly key: ConnectEnvelopes; readonly value: ConnectEnvelopes } | undefined;
  #hasWarned = false;

  constructor(
    private readonly streamTopic: Pick<StreamTopic, 'context' | 'stream' | 'settings' | 'isNamed'> & {
      readonly topic: { readonly name: string };
    },
    registry: RegistryClient | undefined,
  ) {
    const { read, envelope } = streamTopic.settings;
    const tabling = envelope === 'debezium' ? EVENT : { records: recordsPath(read.records) };
    this.#path = tabling.records;
    this.#schemas = registry && { key: new Schemas(registry), value: new Schemas(registry, tabling) };
    this.#envelopes = envelope && { key: new ConnectEnvelopes(), value: new ConnectEnvelopes(tabling) };
  }

  /** Throws only if a schema cannot be had. A fault of a message makes a malformed row. */
  async read(arrivals: readonly Arrival[]): Promise<Row[]> {
    const rows: Row[] = [];
    const schemas = this.#schemas;
    for (const arrival of arrivals) {
      const { record, envelope } = arrival;
      const isOwn = envelope.isLanded === true || (envelope.notice ?? envelope.malformed) !== undefined;
      const key = isOwn || !schemas ? undefined : framed(record, 'key');
      const value = isOwn ? undefined : framed(record, 'value');
      if (key && schemas?.key.lacks(key)) await schemas.key.load(key);
      if (value && schemas?.value.lacks(value)) await schemas.value.load(value);
      // The key of a landed row is only a copy of its columns.
      const row = this.#rowOf(arrival, isOwn || !record.key ? undefined : this.#keyOf(record.key, key));
      const isPlain = !value && !this.#envelopes && this.#path.length === 0 && row.value[0] === OPEN_BRACE;
      if (isPlain || isOwn || row.isTombstone) rows.push(row);
      else this.#unpack(row, value, rows);
    }
    return rows;
  }

  #rowOf(arrival: Arrival, key: Buffer | undefined): Row {
    const { partition, record, envelope, own } = arrival;
    const { malformed } = envelope;
    return {
      arrival,
      value: malformed ? Buffer.from(malformed._raw) : (record.value ?? NO_VALUE),
      error: malformed?._error,
      types: undefined,
      isTombstone: !record.value,
      topic: this.streamTopic.topic.name,
      partition,
      offset: record.offset,
      key,
      timestamp: record.timestamp,
      headers: envelope.hasOthers && record.headers ? headersJson(record.headers) : undefined,
      // A message from another lake keeps its `_file` and `_row`, but not its `_delivery`, which is that lake's numbering.
      file: envelope.file,
      row: envelope.row,
      delivery: own?.delivery,
    };
  }

  /** Bytes that only look as if they named a schema are a key all the same. */
  #keyOf(bytes: Buffer, frame: Framed | undefined): Buffer | undefined {
    try {
      const json = (frame ? this.#schemas?.key.read(frame) : this.#unwrap('key', bytes))?.json;
      if (!json) return asText(bytes);
      const text = stringIn(frame ? validJson(json) : json);
      return isNull(json) ? undefined : text === undefined ? json : Buffer.from(text);
    } catch (error) {
      if (error instanceof Unreadable) return asText(bytes);
      throw error;
    }
  }

  #unwrap(side: 'key' | 'value', bytes: Buffer): Typed | undefined {
    const envelopes = this.#envelopes?.[side];
    return envelopes && bytes[0] === OPEN_BRACE && !whyNoText(bytes) ? envelopes.unwrap(bytes) : undefined;
  }

  #unpack(row: Row, frame: Framed | undefined, rows: Row[]): void {
    const { settings, isNamed } = this.streamTopic;
    try {
      const { json, types } = frame
        ? this.#deserialize(frame)
        : (this.#unwrap('value', row.value) ?? { json: row.value });
      if (this.#envelopes && json.length === 4 && json.toString() === 'null')
        return void rows.push({ ...row, isTombstone: true });
      if (settings.envelope === 'debezium') {
        const oldKey = this.#oldKey(row.arrival.record);
        return void rows.push(Object.assign(row, changeIn({ json: validJson(json), types }, row, oldKey)));
      }
      // On a stream's own topic, `read.records` may be meant for its files alone.
      const records = recordsIn(json, this.#path) ?? (isNamed ? undefined : [json]);
      if (!records) throw mismatch(`it has nothing at ${this.#path.join('.')}, which read.records names`);
      row.types = typesAt(types, this.#path);
      if (records.length === 1) rows.push(Object.assign(row, { value: records[0] }));
      else for (const value of records) rows.push({ ...row, value });
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      rows.push({ ...row, error: error.why });
    }
  }

  /** In the form of `_key`: the header has the key's values without their schema. */
  #oldKey(record: KafkaRecord): string | undefined {
    const json = oldKeyOf(record);
    const hasSchema = json && record.key && this.#unwrap('key', record.key)?.types;
    return (hasSchema ? this.#envelopes?.key.asLast(json) : json)?.toString();
  }

  #deserialize(frame: Framed): Typed {
    if (this.#schemas) return this.#schemas.value.read(frame);
    const { context, stream, topic } = this.streamTopic;
    const fix = 'Set kafka.schema_registry to read such messages';
    if (!this.#hasWarned) {
      const what = `The topic ${topic.name} has messages in a schema registry's format, which are quarantined.`;
      context.logger.warn({ stream }, `${what} ${fix}.`);
    }
    this.#hasWarned = true;
    throw mismatch(`it is Avro, Protobuf or JSON with the schema ${frame.id} of a schema registry. ${fix}`);
  }
}
