import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../../core/collections.js';
import { layoutToAppend } from '../../../delta/change.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import { toTxns } from '../../../lake/marks.js';
import type { Source, SourceBatch, SourceResult } from '../../../lake/source.js';
import type { Batch, Reporter, Stage, Staged } from '../../../lake/stage.js';
import { LEDGER, LEDGER_LAYOUT } from '../../../lake/stored/ledger.js';
import type { Session } from '../../../sql/session.js';
import { isFenced } from '../client/errors.js';
import { Lease } from '../lease.js';
import { publishedMarks, publishedOf } from '../marks.js';
import type { StreamTopic } from '../stream-topic.js';
import { dropIntents, type Intent, intentsAfter, saveIntent } from './intents.js';
import { findPublication, readPublished } from './recovery.js';
import { beginTransaction, hasMessages, Sender } from './sender.js';
import { warnIfShared } from './shared-topic.js';

const LEASE_POLL_MS = 200;
/** Being fenced this many times in a row is a fault, not a race: for example, a transaction that always times out. */
const MOST_FENCINGS = 3;

export interface PublisherHost {
  readonly once: boolean;
  /** Asks for another plan, though this one commits nothing. */
  again(): void;
  published(): void;
}

/**
 * Sends a source's batches to the stream's topic, each as one transaction, and then commits the source's position to
 * the ledger. A stream always uses the same `transactional.id`, so beginning a transaction makes the broker complete or
 * abort all earlier ones. Before sending, the stage checks whether one of those already published this batch.
 */
export class PublishStage implements Stage {
  readonly table = LEDGER;
  readonly inputs = [];
  readonly #lease: Lease;
  #fencings = 0;
  #hasLooked = false;

  constructor(
    readonly id: string,
    private readonly streamTopic: StreamTopic,
    private readonly source: Source,
    private readonly host: PublisherHost,
  ) {
    this.#lease = new Lease(streamTopic.context, streamTopic.stream, 'publish');
  }

  async plan(ledger: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined> {
    await this.#lease.release();
    if ((await this.#lease.state()) === 'taken') return this.#yieldTurn();
    const batch = await this.source.plan(ledger, reporter);
    if (!batch) return undefined;
    await this.streamTopic.open();
    return { input: batch.input, stage: (session) => this.#stageInTurn(session, ledger, batch) };
  }

  close(): Promise<void> {
    return this.#lease.release();
  }

  /**
   * Another worker holds the lease. A service retries at its next poll; `run --once` keeps polling until it is free.
   */
  async #yieldTurn(): Promise<undefined> {
    if (!this.host.once) return undefined;
    await sleep(LEASE_POLL_MS);
    this.host.again();
    return undefined;
  }

  /** Stages a batch under the publish lease, which is then held until the batch is committed. */
  async #stageInTurn(session: Session, ledger: Snapshot | undefined, batch: SourceBatch): Promise<Staged | undefined> {
    if (!(await this.#lease.acquire())) return this.#yieldTurn();
    let staged: Staged | undefined;
    try {
      staged = await this.#stage(session, ledger, batch);
      this.#fencings = 0;
    } catch (error) {
      if (!isFenced(error) || ++this.#fencings >= MOST_FENCINGS) throw error;
      this.host.again();
    } finally {
      if (!staged) await this.#lease.release();
    }
    return staged;
  }

  async #stage(session: Session, ledger: Snapshot | undefined, batch: SourceBatch): Promise<Staged | undefined> {
    const { streamTopic } = this;
    const { context, stream, topic } = streamTopic;
    const { storage } = context.lake;
    const publication = publishedOf(ledger, stream, topic.name).count + 1;
    const result = await batch.read(session);
    const rows = sum(result?.records.map(({ count }) => count) ?? []);
    const sends = result !== undefined && hasMessages(result);
    if (!sends && (await intentsAfter(storage, stream, publication - 1)).length === 0) {
      return result && this.#finishing(toLedger(result, ledger, rows), result);
    }

    if (sends && !this.#hasLooked) await warnIfShared(streamTopic, publishedOf(ledger, stream, topic.name));
    this.#hasLooked ||= sends;
    const { publisher } = await streamTopic.open();
    const transaction = await beginTransaction(streamTopic, publisher, rows);
    const made = await findPublication(streamTopic, publication);
    if (made === 'recorded') return void this.host.again();
    if (made) return this.#finishing(made);
    if (!sends) return result && this.#finishing(toLedger(result, ledger, rows), result);

    try {
      const attempt = randomBytes(4).toString('hex');
      await new Sender(streamTopic, transaction, { publisher, publication, attempt }).send(session, result);
      const { ranges } = transaction;
      const ends = new Map(ranges.map(({ partition, to }) => [partition, to]));
      const marks = { ...result.marks, ...publishedMarks(stream, topic.name, { count: publication, ends }) };
      const intent = {
        publication,
        attempt,
        topic: topic.name,
        ranges,
        ...toLedger({ ...result, marks }, ledger, rows),
      };
      await saveIntent(storage, stream, intent);
      await transaction.commit(); // The commit point: from here, the intent will reach the ledger.
      return this.#finishing(intent, result);
    } catch (error) {
      await transaction.abort();
      throw error;
    }
  }

  #finishing({ change, companion, metrics }: LedgerUpdate, result?: SourceResult): Staged {
    const { context, stream } = this.streamTopic;
    const committed = async (): Promise<void> => {
      this.host.published();
      await dropIntents(context.lake.storage, stream, (await readPublished(this.streamTopic)).count);
      await this.#lease.release();
      await result?.committed?.();
    };
    return { change, outbox: companion, metrics, committed };
  }
}

type LedgerUpdate = Pick<Intent, 'change' | 'companion' | 'metrics'>;

function toLedger(
  { outbox, marks = {}, metrics }: SourceResult,
  ledger: Snapshot | undefined,
  rows: number,
): LedgerUpdate {
  const entries = outbox?.table === LEDGER ? outbox.change : undefined;
  return {
    change: {
      operation: 'PUBLISH',
      ...entries,
      layout: layoutToAppend(ledger, LEDGER_LAYOUT),
      txns: { ...entries?.txns, ...toTxns(marks) },
    },
    companion: entries ? undefined : outbox,
    metrics: { ...metrics, rows_in: rows, rows_out: rows },
  };
}
