/** JSON whose values follow a Kafka Connect schema, in which a decimal is base64 and a date a number of days. */
import { CLOSE_BRACKET, COMMA, LETTER_N, OPEN_BRACE, OPEN_BRACKET } from '../bytes/ascii.js';
import { eachMember, elementsIn, isNull, membersIn, stringIn, unquoted } from '../json/members.js';
import type { ValueType } from '../stated-types.js';
import { JsonWriter, memberStart } from '../typed/json-writer.js';
import {
  ANY_DECIMAL,
  type Logical,
  logicalOf,
  type Parameters,
  scaledJson,
  VARIABLE_DECIMAL,
} from '../typed/logical.js';
import { Place } from '../typed/places.js';
import type { Deserializer, Tabling } from '../typed/typed.js';
import { bytesJson } from '../typed/values.js';

/** As Connect's JSON converter writes it. A value of any other `type` stays as it is. */
export interface ConnectSchema {
  readonly type?: string;
  readonly name?: string;
  readonly parameters?: Parameters;
  /** Its name, as a field of a struct. */
  readonly field?: string;
  readonly fields?: readonly ConnectSchema[];
  readonly items?: ConnectSchema;
  readonly keys?: ConnectSchema;
  readonly values?: ConnectSchema;
}

/** Writes a value that is not null. One of an unexpected form is written as it is, for silver to rescue. */
type Step = (json: Buffer, out: JsonWriter) => void;

const asItIs: Step = (json, out) => out.raw(json);

/** `date` and `timestamp` are for ISO text, which only a JSON Schema states. */
const PLAIN: readonly (readonly [RegExp, ValueType])[] = [
  [/^int\d+$/, 'bigint'],
  [/^(float\d*|double)$/, 'double'],
  [/^boolean$/, 'boolean'],
  [/^(string|bytes)$/, 'string'],
  [/^date$/, 'date'],
  [/^timestamp$/, 'timestamp'],
];

/** The deserializer takes one valid JSON value, with no space before it. */
export function connectDeserializer(schema: ConnectSchema, tabling?: Tabling): Deserializer {
  const [place, out] = [Place.root(tabling), new JsonWriter()];
  const step = stepOf(schema, place);
  return (json) => {
    out.truncate(0);
    step(json, out);
    return { json: out.take(), types: place.types };
  };
}

function stepOf(schema: ConnectSchema | undefined, place?: Place): Step {
  const step = schema ? valueStep(schema, place) : asItIs;
  return step === asItIs ? step : (json, out) => (isNull(json) ? out.raw(json) : step(json, out));
}

function valueStep(schema: ConnectSchema, place: Place | undefined): Step {
  const { type = '', name, parameters, items } = schema;
  if (name === VARIABLE_DECIMAL) {
    place?.state(ANY_DECIMAL);
    return variableDecimal;
  }
  if (type === 'struct' && place?.flattens(schema) !== false) return struct(schema, place);
  if (type === 'array' && items?.type === 'struct' && place?.holdsRecords) return array([stepOf(items, place)]);
  if (['struct', 'array', 'map'].includes(type)) place?.state('string');
  if (type === 'array') return array([stepOf(items)]);
  if (type === 'struct' || type === 'map') return inOneColumn(type === 'map' ? map(schema) : struct(schema), place);
  const logical = logicalOf(name, parameters);
  const stated = logical?.type ?? PLAIN.find(([pattern]) => pattern.test(type))?.[1];
  if (stated) place?.state(stated);
  return scalar(type, logical);
}

function scalar(type: string, { ofWhole, ofText, ofBytes = bytesJson }: Partial<Logical> = {}): Step {
  if (type !== 'bytes' && !ofWhole && !ofText) return asItIs;
  return (json, out) => {
    const text = stringIn(json);
    if (text !== undefined && type === 'bytes' && isBase64(text))
      return out.ascii(ofBytes(Buffer.from(text, 'base64')));
    if (text !== undefined && ofText) return out.raw(Buffer.from(ofText(text)));
    const digits = json.toString('latin1');
    if (!ofWhole || !/^-?\d{1,19}$/.test(digits)) return out.raw(json);
    out.ascii(ofWhole(digits.length < 16 ? Number(digits) : BigInt(digits)));
  };
}

function isBase64(text: string): boolean {
  return text.length % 4 === 0 && !/[^A-Za-z\d+/=]/.test(text);
}

const variableDecimal: Step = (json, out) => {
  const members = membersIn(json);
  const value = stringIn(members.get('value'));
  if (value === undefined) return out.raw(json);
  out.ascii(scaledJson(Number(members.get('scale')?.toString()), Buffer.from(value, 'base64')));
};

function struct(schema: ConnectSchema, place?: Place): Step {
  const fields = (schema.fields ?? []).map((own) => {
    const { field: name = '' } = own;
    const inner = place?.inside(schema, name);
    const isFlat = own.type === 'struct' && own.name !== VARIABLE_DECIMAL && inner?.flattens(own) === true;
    return { name, step: stepOf(own, inner), isFlat };
  });
  const changing = new Map(
    fields.filter(({ step, isFlat }) => step !== asItIs || isFlat).map((one) => [one.name, one]),
  );
  if (changing.size === 0) return asItIs;
  return (json, out) => {
    if (json[0] !== OPEN_BRACE) return out.raw(json);
    const first = out.length;
    eachMember(json, 0, (key, keyEnd, start, end) => {
      const field = changing.get(unquoted(json.toString('utf8', key, keyEnd)));
      const hasValue = json[start] !== LETTER_N;
      // A null in place of a struct would be a column beside those of the struct's fields.
      if (field?.isFlat && !hasValue) return;
      out.byte(COMMA);
      out.raw(json, key, field && hasValue ? start : end);
      if (hasValue) field?.step(json.subarray(start, end), out);
    });
    out.closeObject(first);
  };
}

/** The elements take these steps in turn. */
function array(steps: readonly Step[]): Step {
  return (json, out) => {
    if (json[0] !== OPEN_BRACKET) return out.raw(json);
    out.byte(OPEN_BRACKET);
    elementsIn(json).forEach((element, index) => {
      if (index > 0) out.byte(COMMA);
      steps[index % steps.length]?.(element, out);
    });
    out.byte(CLOSE_BRACKET);
  };
}

/** An object if its keys are strings, and otherwise an array of pairs. */
function map({ keys, values }: ConnectSchema): Step {
  const value = stepOf(values);
  const pairs = array([array([stepOf(keys), value])]);
  return (json, out) => {
    if (json[0] !== OPEN_BRACE) return pairs(json, out);
    const first = out.length;
    for (const [key, member] of membersIn(json)) {
      out.member(memberStart(key));
      value(member, out);
    }
    out.closeObject(first);
  };
}

function inOneColumn(step: Step, place: Place | undefined): Step {
  if (!place) return step;
  return (json, out) => {
    const position = out.length;
    step(json, out);
    if (out.byteAt(position) === OPEN_BRACE) out.quoteFrom(position);
  };
}
