import { type Message, MessageBuffer } from '../../../decode/messages.js';
import type { Records, Workspace } from '../../../decode/records.js';
import { recordsFromRows } from '../../../decode/text-rows.js';
import type { Notice } from '../envelope.js';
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

  constructor(
    private readonly streamTopic: StreamTopic,
    private readonly workspace: Workspace,
  ) {}

  async add(arrivals: readonly Arrival[]): Promise<void> {
    for (const arrival of arrivals) {
      const { notice, malformed } = arrival.envelope;
      const columns = (notice ?? malformed)?._columns;
      if (columns && arrival.own) await this.#announce(columns);
      if (notice && arrival.own) this.#heed(notice);
      const message = notice ? undefined : this.#toMessage(arrival);
      if (message) (this.#buffer ??= new MessageBuffer(this.workspace)).add(message);
    }
  }

  /** Brings `records` up to date with what has been added. */
  flush(): void {
    const flag = this.streamTopic.settings.tombstone_column;
    const decoded = this.#buffer?.finish() ?? [];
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
    return flag ? { ...message, ...tombstoneRecord(record.key, flag, settings.message_key ?? []) } : undefined;
  }

  async #announce(columns: string[]): Promise<void> {
    this.flush();
    this.records.push(...(await recordsFromRows(this.workspace, columns, [])));
  }
}
