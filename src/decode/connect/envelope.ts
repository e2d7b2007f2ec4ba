/** What Kafka Connect's JSON converter writes with `schemas.enable=true`: `{"schema": ..., "payload": ...}`. */
import { LRUCache } from 'lru-cache';
import { CLOSE_BRACE } from '../bytes/ascii.js';
import { Unreadable } from '../errors.js';
import { faultIn, isNull, membersIn } from '../json/members.js';
import { valueEnd } from '../json/syntax.js';
import { mismatch } from '../typed/json-writer.js';
import type { Deserializer, Tabling, Typed } from '../typed/typed.js';
import { connectDeserializer, type ConnectSchema } from './schema.js';

const SCHEMAS_KEPT = 200;

export class ConnectEnvelopes {
  readonly #known = new LRUCache<string, Deserializer>({ max: SCHEMAS_KEPT });
  /** The last message up to its payload. The schema is most of a message, and seldom changes. */
  #last: { readonly head: Buffer; readonly read: Deserializer } | undefined;

  constructor(private readonly tabling?: Tabling) {}

  /** Takes UTF-8 text with no space before it. Undefined if that is no such envelope. */
  unwrap(json: Buffer): Typed | undefined {
    const { head, read } = this.#last ?? {};
    const end = json.length - 1;
    if (head && read && end > head.length && json[end] === CLOSE_BRACE && head.compare(json, 0, head.length) === 0) {
      if (valueEnd(json, head.length, json.length, 1) === end) return read(json.subarray(head.length, end));
    }
    const members = faultIn(json, 0) === undefined ? membersIn(json) : undefined;
    const [schema, payload] = [members?.get('schema'), members?.get('payload')];
    if (!schema || !payload || members?.size !== 2) return undefined;
    if (isNull(schema)) return { json: payload };
    const deserializer = this.#deserializerOf(schema);
    if (schema.byteOffset < payload.byteOffset) {
      this.#last = { head: Buffer.from(json.subarray(0, payload.byteOffset - json.byteOffset)), read: deserializer };
    }
    return deserializer(payload);
  }

  /** Another payload, read by the schema of the last envelope. */
  asLast(payload: Buffer): Buffer {
    return this.#last?.read(payload).json ?? payload;
  }

  #deserializerOf(schema: Buffer): Deserializer {
    const text = schema.toString();
    try {
      const known = this.#known.get(text) ?? connectDeserializer(JSON.parse(text) as ConnectSchema, this.tabling);
      this.#known.set(text, known);
      return known;
    } catch (error) {
      throw error instanceof Unreadable ? error : mismatch('its `schema` is not a Kafka Connect schema');
    }
  }
}
