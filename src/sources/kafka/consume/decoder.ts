import { findColumn, type Headed } from '../../../core/headers.js';
import { mergeNotices, type Notice as Guess } from '../../../core/notices.js';
import { snakeCase } from '../../../core/names.js';
import type { Message } from '../../../decode/message-rows.js';
import { MessageBuffer } from '../../../decode/messages.js';
import { nameColumns } from '../../../decode/names.js';
import type { Records, Workspace } from '../../../decode/records.js';
import { parseTypes, renamedTypes, type StatedTypes } from '../../../decode/stated-types.js';
import { recordsFromRows } from '../../../decode/text-rows.js';
import { hexText } from '../../../decode/typed/values.js';
import { headedColumns } from '../../../lake/stored/bronze.js';
import { type Notice, parseNames } from '../envelope.js';
import type { StreamTopic } from '../stream-topic.js';
import type { Arrival } from './merge.js';
import type { Row } from './reader.js';
import { Statements } from './statements.js';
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
  readonly #statements = new Statements();
  #startsDelivery = false;
  #guesses: readonly Guess[] = [];

  constructor(
    private readonly streamTopic: Pick<StreamTopic, 'context' | 'stream' | 'settings'>,
    private readonly workspace: Workspace,
  ) {}

  async add(rows: readonly Row[]): Promise<void> {
    const flag = this.streamTopic.settings.tombstone_column;
    for (const row of rows) {
      const { arrival } = row;
      const { notice, malformed, names } = arrival.envelope;
      const types = malformed && this.#buffer ? this.#types : typesHeader(arrival);
      if (names !== this.#names || types !== this.#types) this.flush();
      this.#names = names;
      this.#types = types;
      if (row.types && this.#statements.isNew(row.types)) this.#state(row.types);
      if (row.guess) this.#guesses = mergeNotices(this.#guesses, [row.guess]);
      if (row.isTombstone) this.#keyHeaders ??= await this.#findKeyHeaders();
      const columns = (notice ?? malformed)?._columns;
      if (columns && arrival.own) await this.#announce(columns);
      if (notice && arrival.own) this.#heed(notice);
      const message = notice ? undefined : row.isTombstone ? this.#tombstone(row) : row;
      if (message) (this.#buffer ??= new MessageBuffer(this.workspace, flag)).add(message);
    }
  }

  /** Brings `records` up to date with what has been added. */
  flush(): void {
    const flag = this.streamTopic.settings.tombstone_column;
    const decoded = this.#buffer?.finish().map((records) => this.#withHeaders(this.#withTypes(records))) ?? [];
    for (const records of decoded) {
      const marked = { ...records, startsDelivery: this.#startsDelivery, guesses: this.#guesses };
      this.records.push(flag ? withFlag(marked, flag) : marked);
      this.#startsDelivery = false;
    }
    this.#buffer = undefined;
  }

  #state(types: StatedTypes): void {
    if (this.#statements.wouldWiden(types)) {
      this.flush();
      this.#startsDelivery = true;
    }
    this.#statements.add(types);
  }

  #heed({ _withdrawn = [], _empty }: Notice): void {
    for (const [file, delivery] of _withdrawn) this.withdrawn.set(file, delivery);
    this.emptyDelivery = _empty ?? this.emptyDelivery;
  }

  #tombstone(row: Row): Message | undefined {
    this.tombstones++;
    const flag = this.streamTopic.settings.tombstone_column;
    // A binary key is in `_key` as text, which is not the value of any column.
    const { key: sent } = row.arrival.record;
    const key = sent && row.key?.equals(Buffer.from(hexText(sent))) ? sent : (row.key ?? sent);
    return flag ? { ...row, ...tombstoneRecord(key, flag, this.#keyHeaders ?? []) } : undefined;
  }

  async #announce(columns: string[]): Promise<void> {
    this.flush();
    const announced = await recordsFromRows(this.workspace, columns, []);
    this.records.push(...announced.map((records) => this.#withHeaders(records)));
  }

  #withTypes(records: Records): Records {
    if (!this.#types)
      return this.#types === undefined ? this.#statements.appliedTo(records) : { ...records, types: undefined };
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
