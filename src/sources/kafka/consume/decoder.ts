import { type Message, MessageSpool } from '../../../decode/messages.js';
import type { Records, Workspace } from '../../../decode/records.js';
import { recordsFromRows } from '../../../decode/text-rows.js';
import type { Notice } from '../envelope.js';
import type { Channel } from '../stream-topic.js';
import type { Arrival } from './merge.js';
import { tombstoneRecord, withFlag } from './tombstones.js';

/** Collects what a batch of messages means for bronze. Payloads are spooled as bytes, never made into objects. */
export class BatchDecoder {
  readonly records: Records[] = [];
  readonly withdrawn = new Map<string, number>();
  emptyDelivery: number | undefined;
  tombstones = 0;
  #spool: MessageSpool | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly workspace: Workspace,
  ) {}

  async add(arrivals: readonly Arrival[]): Promise<void> {
    for (const arrival of arrivals) {
      const { notice, malformed } = arrival.envelope;
      const columns = (notice ?? malformed)?._columns;
      if (columns && arrival.own) await this.#announce(columns);
      if (notice && arrival.own) this.#heed(notice);
      const message = notice ? undefined : this.#toMessage(arrival);
      if (message) (this.#spool ??= new MessageSpool(this.workspace)).add(message);
    }
  }

  /** Brings `records` up to date with what has been added. */
  flush(): void {
    const flag = this.channel.settings.tombstone_column;
    const decoded = this.#spool?.finish() ?? [];
    this.records.push(...decoded.map((records) => (flag ? withFlag(records, flag) : records)));
    this.#spool = undefined;
  }

  #heed({ _withdrawn = [], _empty }: Notice): void {
    for (const [file, delivery] of _withdrawn) this.withdrawn.set(file, delivery);
    this.emptyDelivery = _empty ?? this.emptyDelivery;
  }

  #toMessage({ partition, record, envelope, own }: Arrival): Message | undefined {
    const { topic, settings } = this.channel;
    const { file, row, malformed } = envelope;
    // Another lake's deliveries are not ours: its rows keep their file and row, and are delivered like any record.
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
