/** The Avro types that make one cell. */
import type avro from 'avsc';
import type { ValueType } from '../stated-types.js';
import type { JsonWriter } from '../typed/json-writer.js';
import { ANY_DECIMAL, type Logical, scaledJson, VARIABLE_DECIMAL } from '../typed/logical.js';
import { bytesJson, floatJson } from '../typed/values.js';
import { AvroInput } from './input.js';
import { logicalIn, type Written } from './schema.js';

/** Reads one value and writes it as JSON. */
export type Step = (input: AvroInput, out: JsonWriter) => void;

interface Scalar {
  /** Absent for null. */
  readonly type?: ValueType;
  readonly step: Step;
}

export const textStep: Step = (input, out) => out.utf8(input.bytes, input.skip(input.long()), input.at);

const PLAIN: Readonly<Record<string, Scalar>> = {
  null: { step: (_, out) => out.ascii('null') },
  boolean: { type: 'boolean', step: (input, out) => out.ascii(input.bytes[input.skip(1)] ? 'true' : 'false') },
  int: { type: 'bigint', step: (input, out) => out.integer(input.long()) },
  long: { type: 'bigint', step: (input, out) => out.integer(input.long()) },
  float: { type: 'double', step: (input, out) => out.ascii(floatJson(input.bytes.readFloatLE(input.skip(4)))) },
  double: { type: 'double', step: (input, out) => out.double(input.double()) },
  string: { type: 'string', step: textStep },
};

/** Undefined for an array, a map, a union or a record. */
export function scalarStep(type: avro.Type, written: Written): Scalar | undefined {
  const { typeName } = type;
  const logical = logicalIn(written);
  if (typeName === 'bytes' || typeName === 'fixed') return bytes(written, logical);
  if (typeName === 'enum') {
    const symbols = (written.symbols ?? []).map((symbol) => Buffer.from(JSON.stringify(symbol)));
    return { type: 'string', step: (input, out) => out.raw(input.choice(symbols)) };
  }
  if (isVariableDecimal(written)) {
    return {
      type: ANY_DECIMAL,
      step: (input, out) => out.ascii(scaledJson(Number(input.long()), input.slice(input.long()))),
    };
  }
  const { ofWhole, ofText } = logical ?? {};
  if (ofWhole && (typeName === 'int' || typeName === 'long')) {
    return { type: logical?.type, step: (input, out) => out.ascii(ofWhole(input.long())) };
  }
  if (ofText && typeName === 'string') {
    return {
      type: logical?.type,
      step: (input, out) => out.raw(Buffer.from(ofText(String(input.slice(input.long()))))),
    };
  }
  return PLAIN[typeName];
}

function bytes(written: Written, logical: Logical | undefined): Scalar {
  const size = written.type === 'fixed' ? Number(written.size) : undefined;
  const { type, ofBytes = bytesJson }: Logical =
    written.logicalType === 'big-decimal' ? BIG_DECIMAL : logical?.ofBytes ? logical : { type: 'string' };
  return { type, step: (input, out) => out.ascii(ofBytes(input.slice(size ?? input.long()))) };
}

/** Its bytes hold the unscaled value as Avro bytes, and then the scale. */
const BIG_DECIMAL: Logical = {
  type: ANY_DECIMAL,
  ofBytes(value) {
    const input = new AvroInput(value);
    const unscaled = input.slice(input.long());
    return scaledJson(Number(input.long()), unscaled);
  },
};

function isVariableDecimal({ 'connect.name': name, fields }: Written): boolean {
  return name === VARIABLE_DECIMAL && String(fields?.map(({ type }) => type)) === 'int,bytes';
}
