/** Keys and values in the registry's wire format: a zero byte, a schema's id in four more, and the data. */
import { LakefeedError, messageOf } from '../../../core/errors.js';
import { Unreadable } from '../../../decode/errors.js';
import { mismatch } from '../../../decode/typed/json-writer.js';
import type { Deserializer, Tabling, Typed } from '../../../decode/typed/typed.js';
import { uuidText } from '../../../decode/typed/values.js';
import { type KafkaRecord, readHeaders } from '../client/records.js';
import type { RegistryClient, SchemaId } from './client.js';
import { deserializerOf } from './formats.js';

const ID_BYTES = 5;
const GUID_BYTES = 17;

/** How long the registry's word that it has no such schema is taken. */
const UNKNOWN_MS = 10_000;

export type Side = 'key' | 'value';

export interface Framed {
  readonly id: SchemaId;
  readonly data: Buffer;
}

export function idHeader(side: Side): string {
  return `__${side}_schema_id`;
}

/** Undefined unless it names a schema. A serializer may also do so in a header, and by a GUID after the byte 1. */
export function framed(record: KafkaRecord, side: Side): Framed | undefined {
  const { [side]: bytes, headers } = record;
  if (!bytes) return undefined;
  const texts = headers?.includes('_schema_id') ? readHeaders(headers) : undefined;
  const header = texts?.[texts.indexOf(idHeader(side)) + 1 || -1];
  if (!header) return hasId(bytes) ? { id: bytes.readInt32BE(1), data: bytes.subarray(ID_BYTES) } : undefined;
  const prefix = Buffer.from(header, 'latin1');
  const after = (length: number): Buffer => Buffer.concat([prefix.subarray(length), bytes]);
  if (hasId(prefix)) return { id: prefix.readInt32BE(1), data: after(ID_BYTES) };
  if (prefix[0] !== 1 || prefix.length < GUID_BYTES) return undefined;
  const id = uuidText(prefix.subarray(1, GUID_BYTES));
  return { id, data: after(GUID_BYTES) };
}

/** No schema has the id 0, with which a small number in eight bytes starts. */
function hasId(bytes: Buffer): boolean {
  return bytes[0] === 0 && bytes.length >= ID_BYTES && bytes.readInt32BE(1) > 0;
}

/** The schemas that one side of a stream's messages has named. A schema never changes, so each is fetched once. */
export class Schemas {
  readonly #known = new Map<SchemaId, Deserializer>();
  readonly #unknownUntil = new Map<SchemaId, number>();

  /** `tabling` is given for values. */
  constructor(
    private readonly client: RegistryClient,
    private readonly tabling?: Tabling,
  ) {}

  /** Whether `load` must come before `read`. */
  lacks({ id }: Framed): boolean {
    return !this.#known.has(id) && (this.#unknownUntil.get(id) ?? 0) < performance.now();
  }

  async load({ id }: Framed): Promise<void> {
    const schema = await this.client.schema(id);
    const now = performance.now();
    for (const [other, until] of this.#unknownUntil) if (until < now) this.#unknownUntil.delete(other);
    if (!schema) return void this.#unknownUntil.set(id, now + UNKNOWN_MS);
    const read = await deserializerOf(schema, this.tabling).catch((error: unknown) => {
      throw this.#unusable(id, error);
    });
    this.#known.set(id, read);
  }

  /** Throws `Unreadable` if the fault is the message's. */
  read({ id, data }: Framed): Typed {
    const read = this.#known.get(id);
    if (!read) throw mismatch(`it names the schema ${id}, which ${this.client.name} does not have`);
    try {
      return read(data);
    } catch (error) {
      throw error instanceof Unreadable
        ? mismatch(`it does not fit its schema, ${id}: ${error.why}`)
        : this.#unusable(id, error);
    }
  }

  #unusable(id: SchemaId, cause: unknown): LakefeedError {
    const why = `its schema ${id} cannot be used: ${messageOf(cause)}`;
    const fix = 'Check that the schema is registered with all its references. The stream waits, and nothing is lost.';
    return new LakefeedError('data', { where: this.client.name, why, fix }, { cause });
  }
}
