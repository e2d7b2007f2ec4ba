/** What the logical types of Avro, Kafka Connect and Debezium mean, whichever format carries them. */
import type { ValueType } from '../stated-types.js';
import { mismatch } from './json-writer.js';
import { dateJson, decimalJson, type Precision, timeJson, timestampJson, uuidText, type Whole } from './values.js';

/** Each function gives JSON text. A value of a form that has no function stays as it is. */
export interface Logical {
  readonly type: ValueType;
  readonly ofWhole?: (value: Whole) => string;
  readonly ofBytes?: (value: Buffer) => string;
  readonly ofText?: (value: string) => string;
}

export type Parameters = Readonly<Record<string, unknown>>;

const MOST_DIGITS = 38;
/** PostgreSQL's limit. A greater scale would only take memory. */
const LARGEST_SCALE = 16_383;

/** A struct of `scale` and `value`, for a `numeric` of no fixed size. */
export const VARIABLE_DECIMAL = 'io.debezium.data.VariableScaleDecimal';
/** The type for a decimal whose scale is not stated, as in Spark. */
export const ANY_DECIMAL: ValueType = 'decimal(38,18)';

const DATE: Logical = { type: 'date', ofWhole: dateJson };
const time = (precision: Precision): Logical => ({ type: 'string', ofWhole: (n) => timeJson(n, precision) });
const instant = (precision: Precision, zone: 'Z' | '' = 'Z'): Logical => ({
  type: 'timestamp',
  ofWhole: (n) => timestampJson(n, precision, zone),
});
/** Debezium's ISO texts end in Z although the column has no zone. */
const local = (type: ValueType): Logical => ({ type, ofText: (text) => JSON.stringify(text.replace(/Z$/, '')) });

const NAMED: ReadonlyMap<unknown, Logical> = new Map([
  ['date', DATE],
  ['time-millis', time(3)],
  ['time-micros', time(6)],
  ['timestamp-millis', instant(3)],
  ['timestamp-micros', instant(6)],
  ['timestamp-nanos', instant(9)],
  ['local-timestamp-millis', instant(3, '')],
  ['local-timestamp-micros', instant(6, '')],
  ['local-timestamp-nanos', instant(9, '')],
  ['uuid', { type: 'string', ofBytes: (bytes) => `"${uuidText(bytes)}"` }],
  ['duration', { type: 'string', ofBytes: durationJson }],
  ['org.apache.kafka.connect.data.Date', DATE],
  ['org.apache.kafka.connect.data.Time', time(3)],
  ['org.apache.kafka.connect.data.Timestamp', instant(3)],
  ['io.debezium.time.Date', DATE],
  ['io.debezium.time.Time', time(3)],
  ['io.debezium.time.MicroTime', time(6)],
  ['io.debezium.time.NanoTime', time(9)],
  ['io.debezium.time.Timestamp', instant(3, '')],
  ['io.debezium.time.MicroTimestamp', instant(6, '')],
  ['io.debezium.time.NanoTimestamp', instant(9, '')],
  ['io.debezium.time.ZonedTimestamp', { type: 'timestamp', ofText: (text) => JSON.stringify(text) }],
  ['io.debezium.time.IsoDate', local('date')],
  ['io.debezium.time.IsoTime', local('string')],
  ['io.debezium.time.IsoTimestamp', local('timestamp')],
]);

/** `name` is Avro's `logicalType`, or the name of a Connect schema. Undefined if it is unknown, or invalid as given. */
export function logicalOf(name: unknown, parameters: Parameters = {}): Logical | undefined {
  if (name === 'decimal' || name === 'org.apache.kafka.connect.data.Decimal') {
    const { scale = 0, precision = parameters['connect.decimal.precision'] } = parameters;
    return decimal(Number(precision ?? MOST_DIGITS), Number(scale));
  }
  if (name !== 'io.debezium.data.Bits') return NAMED.get(name);
  return { type: 'string', ofBytes: (bytes) => bitsJson(bytes, Number(parameters.length)) };
}

/** A decimal that brings its own scale. */
export function scaledJson(scale: number, unscaled: Buffer): string {
  if (!isScale(scale)) throw mismatch(`it has a decimal with the scale ${scale}`);
  return decimalJson(unscaled, scale);
}

function isScale(scale: number): boolean {
  return Number.isInteger(scale) && Math.abs(scale) <= LARGEST_SCALE;
}

/** One that Delta has no type for is text, with all its digits. */
function decimal(precision: number, scale: number): Logical | undefined {
  if (!isScale(scale) || !Number.isInteger(precision) || precision < 1) return undefined;
  const digits = scale < 0 ? Math.min(MOST_DIGITS, precision - scale) : Math.max(precision, scale);
  const type = digits <= MOST_DIGITS ? (`decimal(${digits},${Math.max(0, scale)})` as const) : 'string';
  return { type, ofBytes: (bytes) => decimalJson(bytes, scale) };
}

/** Months, days and milliseconds, as ISO 8601 spells them. */
function durationJson(bytes: Buffer): string {
  const [months, days, ms = 0] = [0, 4, 8].map((at) => (at + 4 <= bytes.length ? bytes.readUInt32LE(at) : 0));
  return `"P${months}M${days}DT${ms / 1000}S"`;
}

/** Debezium sends the lowest byte first. A column of varying length states the largest int as its length. */
function bitsJson(bytes: Buffer, length: number): string {
  const bits = BigInt(`0x0${Buffer.from(bytes).reverse().toString('hex')}`).toString(2);
  return `"${bits.padStart(length <= 2 ** 16 ? length : 0, '0')}"`;
}
