import { type Message, recordsFromMessages } from '../../../decode/messages.js';
import type { Records, Workspace } from '../../../decode/records.js';
import { recordsFromRows } from '../../../decode/rows.js';
import type { Channel } from '../channel.js';
import type { Notice } from '../envelope.js';
import type { Arrival } from './merge.js';
import { tombstoneRecord, withFlag } from './tombstones.js';

/** Collects what a batch of messages means for bronze. Payloads go to the engine unparsed. */
export class BatchDecoder {
  readonly records: Records[] = [];
  readonly withdrawn = new Map<string, number>();
  emptyDelivery: number | undefined;
  tombstones = 0;
  #waiting: Message[] = [];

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
      if (message) this.#waiting.push(message);
    }
    await this.#decodeWaiting();
  }

  #heed({ _withdrawn = [], _empty }: Notice): void {
    for (const [file, delivery] of _withdrawn) this.withdrawn.set(file, delivery);
    this.emptyDelivery = _empty ?? this.emptyDelivery;
  }

  #toMessage({ partition, record, envelope, own }: Arrival): Message | undefined {
    const { topic, settings } = this.channel;
    const { file, row, malformed } = envelope;
    // Another lake's deliveries are not ours: its rows keep their file and row, and are delivered like any record.
    const lineage = { topic: topic.name, partition, offset: record.offset, file, row, delivery: own?.delivery };
    if (malformed) return { value: Buffer.from(malformed._raw), error: malformed._error, ...lineage };
    if (record.value) return Object.assign(lineage, { value: record.value });
    this.tombstones++;
    const flag = settings.tombstone_column;
    return flag ? { ...tombstoneRecord(record.key, flag, settings.message_key ?? []), ...lineage } : undefined;
  }

  async #announce(columns: string[]): Promise<void> {
    await this.#decodeWaiting();
    this.records.push(...(await recordsFromRows(this.workspace, columns, [])));
  }

  async #decodeWaiting(): Promise<void> {
    if (this.#waiting.length === 0) return;
    const flag = this.channel.settings.tombstone_column;
    const decoded = await recordsFromMessages(this.workspace, this.#waiting);
    this.records.push(...decoded.map((records) => (flag ? withFlag(records, flag) : records)));
    this.#waiting = [];
  }
}
