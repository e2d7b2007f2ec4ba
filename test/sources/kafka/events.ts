/** Change events as Debezium writes them through Kafka Connect's JSON converter, for a table whose key is `id`. */
import { unscaled } from '../../support/avro.js';

export const OMITTED = '__debezium_unavailable_value';

export const struct = (fields: Record<string, string | object>, more = {}) => ({
  type: 'struct',
  fields: Object.entries(fields).map(([field, type]) => ({ ...(typeof type === 'string' ? { type } : type), field })),
  ...more,
});

export const decimal = (precision: number, scale: number) => ({
  type: 'bytes',
  name: 'org.apache.kafka.connect.data.Decimal',
  parameters: { scale: String(scale), 'connect.decimal.precision': String(precision) },
});

export const base64 = (n: bigint) => unscaled(n).toString('base64');

/** A bigint is written with all its digits. */
export function wrapped(schema: object | null, payload: unknown) {
  const text = JSON.stringify({ schema, payload }, (_, value) => (typeof value === 'bigint' ? `#${value}#` : value));
  return text.replace(/"#(-?\d+)#"/g, '$1');
}

export class Events {
  #lsn = 100;

  constructor(
    public columns: Record<string, string | object> = { v: 'int32', note: 'string' },
    private readonly sourceOf = (lsn: number): object => ({ version: '3', connector: 'postgresql', ts_ms: 1, lsn }),
  ) {}

  /** Keys are spread over three partitions. */
  of(op: string, id: number | undefined, values: object = {}, headers = undefined) {
    const row = struct({ id: 'int32', ...this.columns });
    const image =
      id === undefined ? null : { ...Object.fromEntries(row.fields.map(({ field }) => [field, null])), id, ...values };
    const [before, after] = op === 'd' ? [image, null] : [null, image];
    const schema = struct({ before: row, after: row, source: struct({ lsn: 'int64' }), op: 'string', ts_ms: 'int64' });
    const value = wrapped(schema, { before, after, source: this.sourceOf(++this.#lsn), op, ts_ms: 5 });
    return { ...this.tombstone(id), value, headers };
  }

  tombstone(id: number | undefined) {
    return {
      key: id === undefined ? null : wrapped(struct({ id: 'int32' }), { id }),
      value: null,
      partition: (id ?? 0) % 3,
    };
  }

  deletion(id: number) {
    return [this.of('d', id), this.tombstone(id)];
  }

  keyChange(from: number, to: number, values: object) {
    const deletion = this.of('d', from, {}, { '__debezium.newkey': JSON.stringify({ id: to }) });
    this.#lsn--;
    return [
      deletion,
      this.tombstone(from),
      this.of('c', to, values, { '__debezium.oldkey': JSON.stringify({ id: from }) }),
    ];
  }
}

/** The same change, sent again after a restart of a newer Debezium. */
export function replayed<T extends { value: string | null }>(message: T): T {
  return {
    ...message,
    value: message.value?.replace('"ts_ms":5}', '"ts_ms":9}').replace('"version":"3"', '"version":"4"') ?? null,
  };
}
