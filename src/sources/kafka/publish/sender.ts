import { createHash } from 'node:crypto';
import { LakefeedError } from '../../../core/errors.js';
import { findColumn } from '../../../core/headers.js';
import type { Records } from '../../../decode/records.js';
import { formatTypes } from '../../../decode/stated-types.js';
import type { SourceResult } from '../../../lake/source.js';
import { headedColumns } from '../../../lake/stored/bronze.js';
import { rowChunks } from '../../../query/result.js';
import type { Session } from '../../../sql/session.js';
import { incomingName } from '../check.js';
import type { Message } from '../client/produce.js';
import { Transaction } from '../client/transaction.js';
import { type Attempt, formatOrigin, HEADERS, type Malformed, type Notice } from '../envelope.js';
import { streamFolder } from '../state-files.js';
import type { StreamTopic } from '../stream-topic.js';
import { contestedHeaders, formatNames } from './headers.js';
import { type KeyColumn, messageQuery, type MessageRow } from './query.js';

const SHORTEST_TRANSACTION_MS = 60_000;
/** The most that a broker allows unless it is told otherwise. */
const LONGEST_TRANSACTION_MS = 900_000;
const EXCERPT_CHARACTERS = 100;

/** A transaction that was left open holds up readers until it times out, so a small one gets little time. */
export async function beginTransaction(streamTopic: StreamTopic, name: string, rows: number): Promise<Transaction> {
  return Transaction.begin(streamTopic.topic, {
    id: `lakefeed-${name}`,
    timeoutMs: Math.min(LONGEST_TRANSACTION_MS, SHORTEST_TRANSACTION_MS + rows),
    partitions: (await streamTopic.open()).partitions,
    messageLimit: await streamTopic.topic.messageLimit(),
  });
}

export function hasMessages({ records, withdrawn, emptyDelivery }: SourceResult): boolean {
  const hasContent = records.some(({ count, columns }) => count > 0 || columns.length > 0);
  return hasContent || Boolean(withdrawn?.size) || emptyDelivery !== undefined;
}

/**
 * Turns records into the messages of one transaction. Without `attempt` (as in `lakefeed produce`) they name no origin,
 * and are read like any other producer's.
 */
export class Sender {
  #index = 0;

  constructor(
    private readonly streamTopic: StreamTopic,
    private readonly transaction: Transaction,
    private readonly attempt?: Attempt,
  ) {}

  /** Resolves when the broker has every message. The caller commits. */
  async send(session: Session, { records, withdrawn, emptyDelivery }: SourceResult): Promise<void> {
    const { context, stream } = this.streamTopic;
    const stored = headedColumns(await context.lake.snapshot(`bronze.${stream}`));
    const contested = contestedHeaders([stored, ...records.map(({ columns }) => columns)]);
    for (const part of records) {
      const names = formatNames(part, contested);
      if (part.count > 0) await this.#sendRecords(session, part, names);
      const unused = columnsFrom(part, part.count);
      if (unused) this.#notify({ _columns: unused }, names);
    }
    for (const file of withdrawn ?? []) this.#notify({ _withdrawn: [file] });
    if (emptyDelivery !== undefined) this.#notify({ _empty: emptyDelivery });
    await this.transaction.flush();
  }

  async #sendRecords(session: Session, records: Records, names: string | undefined): Promise<void> {
    const result = await session.connection.stream(await messageQuery(records, this.#keyColumns(records)));
    const types = records.types && formatTypes(records.types);
    let before = 0;
    for await (const chunk of rowChunks(result)) {
      session.signal?.throwIfAborted();
      for (const [value, key, file, row, delivery, error, raw] of chunk as MessageRow[]) {
        const headers = this.#headers(names, delivery ?? undefined);
        if (file !== null) headers[HEADERS.file] = file;
        if (row !== null) headers[HEADERS.row] = row;
        if (types !== undefined) headers[HEADERS.types] = types;
        const message = { key: key ?? undefined, value, headers };
        if (error !== null || !this.transaction.add(message)) {
          const malformed = error === null ? undefined : { _error: error, _raw: raw ?? '' };
          await this.#sendInstead(message, malformed, columnsFrom(records, before));
        }
        before++;
      }
      await this.transaction.send();
    }
  }

  /**
   * Sends a `malformed` message in place of a row that is unreadable or too large, so that it ends up in quarantine.
   */
  async #sendInstead(message: Message, malformed: Malformed | undefined, _columns?: string[]): Promise<void> {
    const headers: Record<string, string> = { ...message.headers, [HEADERS.kind]: 'malformed' };
    delete headers[HEADERS.types];
    const key = message.key?.slice(0, EXCERPT_CHARACTERS);
    if (malformed && this.transaction.add({ key, headers, value: JSON.stringify({ ...malformed, _columns }) })) return;

    const { context, stream } = this.streamTopic;
    const text = malformed?._raw ?? message.value;
    const path = `${streamFolder(stream)}/oversized/${createHash('sha256').update(text).digest('hex').slice(0, 32)}`;
    await context.lake.storage.put(path, Buffer.from(text));
    const _error = `its ${Buffer.byteLength(text)} bytes are too large for the topic; they are kept in the lake at ${path}`;
    const _raw = text.slice(0, EXCERPT_CHARACTERS);
    this.#insist({ key, headers, value: JSON.stringify({ _error, _raw, _columns }) });
  }

  #notify(notice: Notice, names?: string): void {
    if (!this.attempt) return;
    const headers = { ...this.#headers(names), [HEADERS.kind]: 'notice' };
    // A compacted topic takes only messages with keys, and must not replace one notice with the next.
    const key = this.streamTopic.settings.message_key?.length ? `${this.attempt.attempt}:${this.#index}` : undefined;
    this.#insist({ key, headers, value: JSON.stringify(notice) });
  }

  #insist(message: Message): void {
    if (this.transaction.add(message)) return;
    const why = 'it takes only messages that are too small even to describe a record';
    const fix = 'Raise its max.message.bytes.';
    throw new LakefeedError('data', { where: `topic ${this.streamTopic.topic.name}`, why, fix });
  }

  #headers(names: string | undefined, delivery?: number): Record<string, string> {
    const headers: Record<string, string> = {};
    if (this.attempt) headers[HEADERS.origin] = formatOrigin(this.attempt, ++this.#index, delivery);
    else if (this.streamTopic.settings.read.records !== undefined) headers[HEADERS.origin] = '';
    if (names !== undefined) headers[HEADERS.names] = names;
    return headers;
  }

  #keyColumns({ columns }: Records): KeyColumn[] {
    const { settings, context, stream } = this.streamTopic;
    return (settings.message_key ?? []).map((name) => {
      const column = findColumn(incomingName(name, settings.rename), columns)?.name;
      const where = context.config.locate('streams', stream, 'message_key');
      if (!column) context.logger.warn({}, `${where}: these rows have no column "${name}", so it counts as empty.`);
      return { name: incomingName(name, settings.rename), column };
    });
  }
}

/** If a new column first appears after exactly `before` records: the names of all columns up to that point. */
function columnsFrom({ columns }: Records, before: number): string[] | undefined {
  if (!columns.some(({ since }) => since === before)) return undefined;
  return columns.filter(({ since }) => since <= before).map(({ name }) => name);
}
