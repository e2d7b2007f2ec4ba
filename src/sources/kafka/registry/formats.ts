/** A deserializer for each kind of schema that a registry holds. Their libraries load on first use. */
import { AvroInput } from '../../../decode/avro/input.js';
import { jsonSchemaDeserializer } from '../../../decode/connect/json-schema.js';
import { asRecord, mismatch } from '../../../decode/typed/json-writer.js';
import type { Deserializer, Tabling } from '../../../decode/typed/typed.js';
import { bytesJson } from '../../../decode/typed/values.js';
import type { RegisteredSchema } from './client.js';

/** Deeper than any file nests its messages. */
const MOST_INDEXES = 100;

/** With `tabling` it is for values, and without for keys. Throws if the schema is invalid. */
export async function deserializerOf(schema: RegisteredSchema, tabling?: Tabling): Promise<Deserializer> {
  if (schema.type === 'AVRO') return avro(schema, tabling);
  if (schema.type === 'PROTOBUF') return protobuf(schema, tabling);
  if (schema.type === 'JSON') return jsonSchemaDeserializer(schema.text, schema.references, tabling);
  throw new Error(`its type is ${schema.type}, and lakefeed reads AVRO, PROTOBUF and JSON`);
}

async function avro({ text, references }: RegisteredSchema, tabling?: Tabling): Promise<Deserializer> {
  const { AvroReader } = await import('../../../decode/avro/reader.js');
  const parsed = JSON.parse(text) as unknown;
  const named = [...references.values()].map((own) => JSON.parse(own) as unknown);
  const reader = new AvroReader(parsed, named, tabling);
  const { types } = reader;
  const isBare = tabling !== undefined && types.has('value');
  // Confluent's serializers send bytes as they are, with no length before them.
  const isBytes = parsed === 'bytes' || JSON.stringify(parsed) === '{"type":"bytes"}';
  return (bytes) => {
    const input = new AvroInput(bytes);
    const json = isBytes ? Buffer.from(bytesJson(input.slice(bytes.length))) : reader.value(input);
    if (input.at < bytes.length) throw mismatch('bytes are left over at its end');
    return { json: isBare ? asRecord(json) : json, types };
  };
}

/** A message starts with the indexes of its type in the file, as Avro numbers. None at all means the first type. */
async function protobuf({ text, references }: RegisteredSchema, tabling?: Tabling): Promise<Deserializer> {
  const { ProtoFile } = await import('../../../decode/protobuf/files.js');
  const { protobufDeserializer } = await import('../../../decode/protobuf/reader.js');
  const file = new ProtoFile(text, references);
  const byType = new Map<string, Deserializer>();
  return (bytes) => {
    const input = new AvroInput(bytes);
    const length = Number(input.long());
    if (length < 0 || length > MOST_INDEXES) throw mismatch('it does not start with the indexes of a message type');
    const indexes = length === 0 ? [0] : Array.from({ length }, () => Number(input.long()));
    const read = byType.get(String(indexes)) ?? protobufDeserializer(file.typeAt(indexes), tabling);
    byType.set(String(indexes), read);
    return read(bytes.subarray(input.at));
  };
}
