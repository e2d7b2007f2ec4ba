/** Protobuf messages as JSON records, with the types that their schema states. */
import protobuf from 'protobufjs';
import { messageOf } from '../../core/errors.js';
import { Unreadable } from '../errors.js';
import { mismatch } from '../typed/json-writer.js';
import { Place } from '../typed/places.js';
import type { Deserializer, Tabling } from '../typed/typed.js';
import { type Decoded, scalarOf } from './scalars.js';

/** Gives JSON text. */
type Step = (value: unknown) => string;

/** Throws if the type uses one that is not defined. */
export function protobufDeserializer(type: protobuf.Type, tabling?: Tabling): Deserializer {
  const place = Place.root(tabling);
  const step = new Compiler().message(type, place);
  return (bytes) => {
    try {
      return { json: Buffer.from(step(type.decode(bytes))), types: place.types };
    } catch (error) {
      throw error instanceof Unreadable ? error : mismatch(messageOf(error));
    }
  };
}

/** Turns a message type into one function for each of its fields. One with no place is inside a column of JSON. */
class Compiler {
  readonly #inJson = new Map<protobuf.Type, Step>();

  message(type: protobuf.Type, place?: Place): Step {
    const fields = type.fieldsArray.map((field) => {
      const name = field.resolve().name.replace(/^.*\./, '');
      return { start: `,${JSON.stringify(name)}:`, json: this.#field(field, place?.inside(type, name)) };
    });
    return (message) => {
      let text = '';
      for (const { start, json } of fields) {
        const value = json(message as Decoded);
        if (value !== undefined) text += start + value;
      }
      return `{${text.slice(1)}}`;
    };
  }

  /** Gives undefined for a missing message whose fields are columns, which would otherwise be a column beside them. */
  #field(field: protobuf.Field, place: Place | undefined): (message: Decoded) => string | undefined {
    const { name, repeated, map, resolvedType, partOf, options } = field;
    if (map || repeated) {
      const step = this.#collection(field, place);
      return (message) => step(message[name]);
    }
    const step = this.#value(field, place);
    const isMessage = resolvedType instanceof protobuf.Type;
    // A proto3 scalar that was not sent is zero, and a proto2 one has the default that it states.
    if (!isMessage && !partOf && (!field.hasPresence || options?.default !== undefined)) {
      return (message) => step(message[name] ?? field.typeDefault);
    }
    const missing = isMessage && place && flattens(field, place) ? undefined : 'null';
    const isSet = (message: Decoded): boolean =>
      partOf ? message[partOf.name] === name : Object.hasOwn(message, name);
    return (message) => (isSet(message) ? step(message[name]) : missing);
  }

  #collection(field: protobuf.Field, place: Place | undefined): Step {
    const { resolvedType: type } = field;
    // A registry may spell a map as protoc does: a repeated message of `key` and `value`.
    const entry = type instanceof protobuf.Type && type.options?.map_entry ? type.fields.value?.resolve() : undefined;
    if (!field.map && !entry) {
      const holdsRecords = place?.holdsRecords === true && flattens(field, place);
      if (!holdsRecords) place?.state('string');
      const item = this.#value(field, holdsRecords ? place : undefined);
      return (items) => `[${(items as unknown[]).map(item).join(',')}]`;
    }
    place?.state('string');
    const value = this.#value(entry ?? field);
    const entries = (map: unknown): [unknown, unknown][] =>
      entry ? (map as Decoded[]).map(({ key, value: own }) => [key, own]) : Object.entries(map as object);
    const keyText = keyReader(field);
    const step: Step = (map) => {
      const members = entries(map).map(
        ([key, own]) => `${JSON.stringify(keyText(key))}:${own === null ? own : value(own)}`,
      );
      // The order of a map's entries on the wire is by chance, and equal messages must give equal text.
      return `{${members.sort().join(',')}}`;
    };
    return place ? quoted(step) : step;
  }

  #value(field: protobuf.Field, place?: Place): Step {
    const scalar = scalarOf(field);
    if (scalar) {
      place?.state(scalar.type);
      return place && scalar.isDocument ? quoted(scalar.json) : scalar.json;
    }
    const type = field.resolvedType as protobuf.Type;
    if (place && flattens(field, place)) return this.message(type, place);
    place?.state('string');
    let step = this.#inJson.get(type);
    if (!step) {
      // The message's fields may need this step before it is made.
      this.#inJson.set(type, (value) => step?.(value) ?? 'null');
      step = this.message(type);
    }
    return place ? quoted(step) : step;
  }
}

function flattens(field: protobuf.Field, place: Place): boolean {
  const { resolvedType: type } = field;
  return type instanceof protobuf.Type && !scalarOf(field) && type.fieldsArray.length > 0 && place.flattens(type);
}

/** protobufjs keeps a 64-bit key as eight characters. */
function keyReader(field: protobuf.Field): (key: unknown) => string {
  const keyType = 'keyType' in field ? String(field.keyType) : '';
  if (!keyType.endsWith('64')) return String;
  return (key) => (protobuf.util.longFromKey(String(key), /^(uint|fixed)/.test(keyType)) as number).toString();
}

function quoted(step: Step): Step {
  return (value) => JSON.stringify(step(value));
}
