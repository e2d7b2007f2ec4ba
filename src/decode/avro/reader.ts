/** Avro values as JSON records, with the types that their schema states. Messages and files both go through this. */
import type avro from 'avsc';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, LETTER_N, OPEN_BRACE, OPEN_BRACKET } from '../bytes/ascii.js';
import { LIMITS } from '../errors.js';
import { describeFault, TOO_DEEP } from '../json/syntax.js';
import type { StatedTypes } from '../stated-types.js';
import { asRecord, JsonWriter, memberStart, mismatch } from '../typed/json-writer.js';
import { Place } from '../typed/places.js';
import type { Tabling } from '../typed/typed.js';
import type { AvroInput } from './input.js';
import { scalarStep, type Step, textStep } from './scalars.js';
import { type ParsedSchema, parseSchema } from './schema.js';

export class AvroReader {
  /** By the schema's own field names: `total`, `card.brand`. */
  readonly types: StatedTypes;
  readonly #step: Step;
  readonly #out = new JsonWriter();

  /** Takes parsed JSON. Throws if the schema is invalid. */
  constructor(schema: unknown, references: readonly unknown[] = [], tabling?: Tabling) {
    const parsed = parseSchema(schema, references);
    const place = Place.root(tabling);
    this.#step = new Compiler(parsed).step(parsed.root, place);
    this.types = place.types;
  }

  /** The next value as one line of JSON. Throws `Unreadable` if the bytes do not fit the schema. */
  value(input: AvroInput): Buffer {
    this.#out.truncate(0);
    input.depth = 0;
    this.#step(input, this.#out);
    return this.#out.take();
  }

  /** The same as an object: a value that is no record is under the key `value`. */
  record(input: AvroInput): Buffer {
    return asRecord(this.value(input));
  }
}

/** Turns a schema into one function for each of its types. A type with no place is inside a column of JSON. */
class Compiler {
  readonly #inJson = new Map<avro.Type, Step>();

  constructor(private readonly schema: ParsedSchema) {}

  step(type: avro.Type, place?: Place): Step {
    const scalar = scalarStep(type, this.schema.written(type));
    if (scalar?.type) place?.state(scalar.type);
    if (scalar) return scalar.step;
    if (isUnion(type)) return this.#union(type, place);
    if (!place) return this.#json(type);
    if (this.#flattens(type, place)) return this.#record(type as avro.types.RecordType, place);
    const { itemsType: item } = type as Partial<avro.types.ArrayType>;
    if (item && place.holdsRecords && this.#flattens(item, place)) return blocks(this.step(item, place), false);
    place.state('string');
    return type.typeName === 'array' ? this.#json(type) : quoted(this.#json(type));
  }

  #flattens(type: avro.Type, place: Place): boolean {
    return this.#isRecord(type) && (type as avro.types.RecordType).fields.length > 0 && place.flattens(type);
  }

  #isRecord(type: avro.Type): boolean {
    return ['record', 'error'].includes(type.typeName) && !scalarStep(type, this.schema.written(type));
  }

  #json(type: avro.Type): Step {
    if (type.typeName === 'array') return blocks(this.step((type as avro.types.ArrayType).itemsType), false);
    if (type.typeName === 'map') return blocks(this.step((type as avro.types.MapType).valuesType as avro.Type), true);
    let step = this.#inJson.get(type);
    if (!step) {
      // The record's fields may need this step before it is made.
      this.#inJson.set(type, (input, out) => step?.(input, out));
      step = this.#record(type as avro.types.RecordType);
    }
    return step;
  }

  #record(type: avro.types.RecordType, place?: Place): Step {
    const fields = type.fields.map((field, index) => {
      const name = this.schema.written(type).fields?.[index]?.name ?? field.name;
      const own = place?.inside(type, name);
      // A null in place of a record is left out, or it would be a column beside those of the record's fields.
      const isOptional = own !== undefined && isUnion(field.type) && this.#flatBranches(field.type, own).length > 0;
      return { start: memberStart(name), step: this.step(field.type, own), isOptional };
    });
    return (input, out) => {
      if (++input.depth > LIMITS.depth) throw mismatch(describeFault(TOO_DEEP));
      const first = out.length;
      for (const { start, step, isOptional } of fields) {
        const position = out.length;
        out.member(start);
        step(input, out);
        if (isOptional && out.byteAt(position + start.length) === LETTER_N) out.truncate(position);
      }
      out.closeObject(first);
      input.depth--;
    };
  }

  /** The records of a union, if their fields are columns: it has nothing else but null. */
  #flatBranches({ types }: avro.types.WrappedUnionType, place: Place): avro.Type[] {
    const branches = types.filter(({ typeName }) => typeName !== 'null');
    const [only, second] = branches;
    const isFlat = second ? branches.every((type) => this.#isRecord(type)) : only && this.#flattens(only, place);
    return isFlat ? branches : [];
  }

  /** Where several branches are records, each goes under its name, since their fields may be the same. */
  #union(union: avro.types.WrappedUnionType, place?: Place): Step {
    const names = union.types.map((type) => (this.#isRecord(type) ? this.#shortName(type) : undefined));
    const isNamed = names.filter(Boolean).length > 1;
    const isFlat = place !== undefined && this.#flatBranches(union, place).length > 0;
    const steps = union.types.map((type, index): Step => {
      const short = names[index];
      if (short === undefined) return this.step(type, place);
      const name = names.indexOf(short) === names.lastIndexOf(short) ? short : String(type.name).replaceAll('.', '_');
      if (isFlat) return isNamed ? under(name, this.step(type, place.inside(union, name))) : this.step(type, place);
      place?.state('string');
      const step = isNamed ? under(name, this.#json(type)) : this.#json(type);
      return place ? quoted(step) : step;
    });
    return (input, out) => input.choice(steps)(input, out);
  }

  #shortName(type: avro.Type): string {
    return String(this.schema.written(type).name).replace(/^.*\./, '');
  }
}

function isUnion(type: avro.Type): type is avro.types.WrappedUnionType {
  return type.typeName.startsWith('union');
}

function quoted(step: Step): Step {
  return (input, out) => {
    const position = out.length;
    step(input, out);
    out.quoteFrom(position);
  };
}

function under(name: string, step: Step): Step {
  const start = memberStart(name);
  return (input, out) => {
    const position = out.length;
    out.member(start);
    step(input, out);
    out.closeObject(position);
  };
}

/** An array or a map. A count that is too high ends at the last byte, or at the limit on a record's length. */
function blocks(item: Step, isMap: boolean): Step {
  return (input, out) => {
    out.byte(isMap ? OPEN_BRACE : OPEN_BRACKET);
    const first = out.length;
    for (let count = input.blockLength(); count > 0; count = count > 1 ? count - 1 : input.blockLength()) {
      if (out.length > first) out.byte(COMMA);
      if (isMap) {
        textStep(input, out);
        out.byte(COLON);
      }
      item(input, out);
    }
    out.byte(isMap ? CLOSE_BRACE : CLOSE_BRACKET);
  };
}
