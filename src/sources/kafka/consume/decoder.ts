import { findColumn, type Headed } from '../../../core/headers.js';
import { snakeCase } from '../../../core/names.js';
import { type Message, MessageBuffer } from '../../../decode/messages.js';
import { nameColumns } from '../../../decode/names.js';
import type { Records, Workspace } from '../../../decode/records.js';
import { parseTypes, renamedTypes } from '../../../decode/stated-types.js';
import { recordsFromRows } from '../../../decode/text-rows.js';
import { headedColumns } from '../../../lake/stored/bronze.js';
import { type Notice, parseNames } from '../envelope.js';
import type { StreamTopic } from '../stream-topic.js';
import type { Arrival } from './merge.js';
import { tombstoneRecord, withFlag } from './tombstones.js';

/** Decodes a batch of messages for bronze. Payloads are buffered as bytes, never parsed into JavaScript objects. */
export class BatchDecoder {
  readonly records: Records[] = [];
  readonly withdrawn = new Map<string, number>();
  emptyDelivery: number | undefined;
  tombstones = 0;
  #buffer: MessageBuffer | undefined;
  /** The `lakefeed-names` header that all of the buffered messages have. */
  #names: string | undefined;
  /** Likewise their `lakefeed-types`. Empty for rows of a file that states none; undefined where the JSON itself says. */
  #types: string | undefined;
  /** `message_key` as the messages spell it, found at the first tombstone. */
  #keyHeaders: string[] | undefined;

  constructor(
    private readonly streamTopic: StreamTopic,
    private readonly workspace: Workspace,
  ) {}

  async add(arrivals: readonly Arrival[]): Promise<void> {
    const flag = this.streamTopic.settings.tombstone_column;
    for (const arrival of arrivals) {
      const { notice, malformed, names } = arrival.envelope;
      const types = malformed && this.#buffer ? this.#types : typesHeader(arrival);
      if (names !== this.#names || types !== this.#types) this.flush();
      this.#names = names;
      this.#types = types;
      if (!arrival.record.value) this.#keyHeaders ??= await this.#findKeyHeaders();
      const columns = (notice ?? malformed)?._columns;
      if (columns && arrival.own) await this.#announce(columns);
      if (notice && arrival.own) this.#heed(notice);
      const message = notice ? undefined : this.#toMessage(arrival);
      if (message) (this.#buffer ??= new MessageBuffer(this.workspace, flag)).add(message);
    }
  }

  /** Brings `records` up to date with what has been added. */
  flush(): void {
    const flag = this.streamTopic.settings.tombstone_column;
    const decoded = this.#buffer?.finish().map((records) => this.#withHeaders(this.#withTypes(records))) ?? [];
    this.records.push(...decoded.map((records) => (flag ? withFlag(records, flag) : records)));
    this.#buffer = undefined;
  }

  #heed({ _withdrawn = [], _empty }: Notice): void {
    for (const [file, delivery] of _withdrawn) this.withdrawn.set(file, delivery);
    this.emptyDelivery = _empty ?? this.emptyDelivery;
  }

  #toMessage({ partition, record, envelope, own }: Arrival): Message | undefined {
    const { topic, settings } = this.streamTopic;
    const { file, row, malformed } = envelope;
    // A message from another lake keeps its `_file` and `_row`, but not its `_delivery`, which is that lake's
    // numbering.
    const { offset, value } = record;
    const message = { value, topic: topic.name, partition, offset, file, row, delivery: own?.delivery };
    if (malformed) return { ...message, value: Buffer.from(malformed._raw), error: malformed._error };
    if (value) return message as Message;
    this.tombstones++;
    const flag = settings.tombstone_column;
    return flag ? { ...message, ...tombstoneRecord(record.key, flag, this.#keyHeaders ?? []) } : undefined;
  }

  async #announce(columns: string[]): Promise<void> {
    this.flush();
    const announced = await recordsFromRows(this.workspace, columns, []);
    this.records.push(...announced.map((records) => this.#withHeaders(records)));
  }

  #withTypes(records: Records): Records {
    if (!this.#types) return this.#types === undefined ? records : { ...records, types: undefined };
    const names = new Map(records.columns.map(({ header, name }) => [header, name]));
    return { ...records, types: renamedTypes(parseTypes(Buffer.from(this.#types, 'latin1').toString()), names) };
  }

  #withHeaders(records: Records): Records {
    const { columns } = records;
    if (this.#names !== undefined) {
      const headers = parseNames(this.#names);
      return { ...records, columns: columns.map((one) => ({ ...one, header: headers.get(one.header) ?? one.header })) };
    }
    // Before bronze stored headers, the first of two keys such as `_id` and `id` got the plain name.
    const former = nameColumns(columns.map(({ header }) => snakeCase(header)));
    return { ...records, columns: columns.map((one, index) => ({ ...one, formerName: former[index]?.name })) };
  }

  /** `message_key: [id]` may mean the key `_id`, and a tombstone must fill that same column. */
  async #findKeyHeaders(): Promise<string[]> {
    const { context, stream, settings } = this.streamTopic;
    if (settings.tombstone_column === undefined) return [];
    this.flush();
    const stored = headedColumns(await context.lake.snapshot(`bronze.${stream}`));
    const known: Headed[] = [...stored, ...this.records.flatMap(({ columns }) => columns)];
    return (settings.message_key ?? []).map((key) => findColumn(key, known)?.header ?? key);
  }
}

/** lakefeed publishes every value as a string, so the JSON of its messages says nothing about types. */
function typesHeader({ envelope: { types, file, origin } }: Arrival): string | undefined {
  return types ?? (file === undefined && !origin ? undefined : '');
}
