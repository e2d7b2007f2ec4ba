/** The Protobuf types that make one cell: scalars, enums, and well-known messages such as `Timestamp`. */
import protobuf from 'protobufjs';
import type { ValueType } from '../stated-types.js';
import { ANY_DECIMAL, logicalOf, type Parameters, scaledJson } from '../typed/logical.js';
import { bytesJson, doubleJson, floatJson, timeJson, timestampJson } from '../typed/values.js';

/** A message as protobufjs decodes it. A field that was not sent is inherited, at its default. */
export type Decoded = Readonly<Record<string, unknown>>;

export interface Scalar {
  readonly type: ValueType;
  readonly json: (value: unknown) => string;
  /** Its JSON may be an object, which must be quoted to stay in one column. */
  readonly isDocument?: boolean;
}

/** A 64-bit value is a `Long`, whose text is exact. */
const digits = (value: unknown): string => (value as number).toString();
const whole = (value: unknown): bigint => BigInt(digits(value ?? 0));
/** The default is an empty array. */
const bytesOf = (value: unknown): Buffer => Buffer.from((value ?? []) as Uint8Array);

const INTEGER: Scalar = { type: 'bigint', json: digits };
const UNSIGNED: Scalar = { type: 'decimal(20,0)', json: digits };

const SCALARS: Readonly<Record<string, Scalar>> = {
  double: { type: 'double', json: (value) => doubleJson(value as number) },
  float: { type: 'double', json: (value) => floatJson(value as number) },
  uint64: UNSIGNED,
  fixed64: UNSIGNED,
  bool: { type: 'boolean', json: String },
  string: { type: 'string', json: (value) => JSON.stringify(value) },
  bytes: { type: 'string', json: (value) => bytesJson(bytesOf(value)) },
};

const known = (type: ValueType, json: (message: Decoded) => string): Scalar => ({ type, json: json as Scalar['json'] });
const nanos = ({ seconds, nanos: rest }: Decoded): bigint => whole(seconds) * 1_000_000_000n + whole(rest);
const padded = (value: unknown, length: number): string => digits(value).padStart(length, '0');

const WELL_KNOWN: Readonly<Record<string, Scalar>> = {
  '.google.protobuf.Timestamp': known('timestamp', (time) => timestampJson(nanos(time), 9, 'Z')),
  '.google.protobuf.Duration': known('decimal(21,9)', (length) => secondsJson(nanos(length))),
  '.google.protobuf.Struct': { ...known('string', structJson), isDocument: true },
  '.google.protobuf.Value': { ...known('string', valueJson), isDocument: true },
  '.google.protobuf.ListValue': known('string', listJson),
  '.google.type.Date': known(
    'date',
    ({ year, month, day }) => `"${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}"`,
  ),
  '.google.type.TimeOfDay': known('string', (time) =>
    timeJson(nanos(time) + (whole(time.hours) * 60n + whole(time.minutes)) * 60_000_000_000n, 9),
  ),
};

/** Undefined for any other message. The field must be resolved. */
export function scalarOf(field: protobuf.FieldBase): Scalar | undefined {
  const { resolvedType: type } = field;
  if (type instanceof protobuf.Enum) {
    return { type: 'string', json: (value) => `"${type.valuesById[value as number] ?? digits(value)}"` };
  }
  if (!type) return SCALARS[field.type] ?? INTEGER;
  if (type.fullName === '.confluent.type.Decimal') return decimal(parametersOf(field));
  const inner =
    /^\.google\.protobuf\.(Double|Float|U?Int\d+|Bool|String|Bytes)Value$/.test(type.fullName) && type.fields.value;
  const wrapped = inner && scalarOf(inner.resolve());
  return wrapped ? known(wrapped.type, ({ value }) => wrapped.json(value)) : WELL_KNOWN[type.fullName];
}

function decimal(parameters: Parameters): Scalar {
  const stated = parameters.scale === undefined ? undefined : logicalOf('decimal', parameters)?.type;
  return known(stated ?? ANY_DECIMAL, ({ scale, value }) => scaledJson(Number(scale), bytesOf(value)));
}

/** From `[(confluent.field_meta) = { params: [{ key: "scale", value: "2" }] }]`. */
function parametersOf({ parsedOptions }: protobuf.FieldBase): Parameters {
  type Meta = { params?: { key: string; value: string }[] } | undefined;
  const params = ((parsedOptions ?? []) as Decoded[]).flatMap(
    (one) => (one['(confluent.field_meta)'] as Meta)?.params ?? [],
  );
  return Object.fromEntries(params.map(({ key, value }) => [key, value]));
}

function secondsJson(count: bigint): string {
  const text = String(count < 0n ? -count : count).padStart(10, '0');
  return `${count < 0n ? '-' : ''}${text.slice(0, -9)}.${text.slice(-9)}`;
}

function structJson({ fields }: Decoded): string {
  const members = Object.entries(fields as Record<string, Decoded | null>);
  return `{${members.map(([key, value]) => `${JSON.stringify(key)}:${valueJson(value ?? {})}`).join(',')}}`;
}

function listJson({ values }: Decoded): string {
  return `[${(values as Decoded[]).map(valueJson).join(',')}]`;
}

function valueJson(value: Decoded): string {
  const { kind } = value;
  const held = value[String(kind)];
  if (kind === 'structValue') return structJson(held as Decoded);
  if (kind === 'listValue') return listJson(held as Decoded);
  if (kind === 'numberValue') return doubleJson(held as number);
  return kind === 'stringValue' || kind === 'boolValue' ? JSON.stringify(held) : 'null';
}
