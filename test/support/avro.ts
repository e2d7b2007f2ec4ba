/** Avro bytes for tests, written by avsc. Longs are bigints, and a union's value is wrapped: `{ int: 1 }`. */
import avro from 'avsc';

const LONG = avro.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (n) => Buffer.from(BigInt64Array.of(BigInt(n)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (n) => typeof n === 'bigint' || Number.isInteger(n),
  compare: (a, b) => Number(a > b) - Number(a < b),
});

export function record(name, fields, more = {}) {
  return { type: 'record', name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })), ...more };
}

export function avroBytes(schema, value, references = []) {
  const typeHook = (given) => (given === 'long' || given.type === 'long' ? LONG : undefined);
  const options = { registry: {}, wrapUnions: true, typeHook };
  for (const reference of references) avro.Type.forSchema(reference, options);
  return avro.Type.forSchema(schema, options).toBuffer(value);
}

/** A decimal's bytes. */
export function unscaled(n: bigint) {
  const length = Math.floor((n < 0n ? -n : n).toString(2).length / 8) + 1;
  const hex = BigInt.asUintN(8 * length, n).toString(16);
  return Buffer.from(hex.padStart(2 * length, '0'), 'hex');
}
