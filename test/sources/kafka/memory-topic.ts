/** A project whose stream `t` reads a topic that is only in memory, through all of the reading but the broker. */
import { expect } from 'vitest';
import { bronzeStage } from '../../../src/bronze/stage.js';
import { streamConfig } from '../../../src/config/config.js';
import { verify } from '../../../src/insight/verify/verify.js';
import { rebuild } from '../../../src/repair/rebuild.js';
import { Journal } from '../../../src/runtime/journal.js';
import { runBatch } from '../../../src/runtime/loop.js';
import { fetchBatch, toSourceResult } from '../../../src/sources/kafka/consume/fetch-batch.js';
import { MessageReader } from '../../../src/sources/kafka/consume/reader.js';
import { dependsOnOthers } from '../../../src/sources/kafka/debezium/change.js';
import { RegistryClient } from '../../../src/sources/kafka/registry/client.js';
import { readStatus } from '../../../src/status/status.js';
import { TestProject } from '../../support/project.js';
import type { TestRegistry } from '../../support/registry.js';
import { encodeBatch } from './batches.js';

type Bytes = Buffer | string | null;

export interface Sent {
  key?: Bytes;
  value: Bytes;
  headers?: Record<string, unknown>;
  partition?: number;
  timestamp?: number;
}

export class MemoryTopic extends TestProject {
  readonly #ends: number[] = [];
  #clock = 0;

  constructor(
    stream: object = {},
    private readonly more: { registry?: Pick<TestRegistry, 'config'>; gold?: object } = {},
  ) {
    super({ streams: { t: { topic: 'topic', ...stream } }, gold: more.gold });
  }

  /** Takes the messages to bronze as one batch. */
  async ingest(messages: readonly (Sent | Bytes)[]) {
    const context = await this.open();
    const ends = [...this.#ends];
    const logs: Buffer[][] = [];
    for (const message of messages) {
      const sent =
        message === null || typeof message === 'string' || Buffer.isBuffer(message) ? { value: message } : message;
      const { partition = 0, timestamp = ++this.#clock, ...record }: Sent = sent;
      const offset = ends[partition] ?? 0;
      ends[partition] = offset + 1;
      (logs[partition] ??= []).push(await encodeBatch({ offset, timestamp, records: [{ key: null, ...record }] }));
    }
    const fetch = async (partition) => ({
      stable: ends[partition],
      aborted: [],
      batches: Buffer.concat(logs[partition]),
    });
    const topic = { name: 'topic', id: async () => 1, fetch };
    const streamTopic = { context, stream: 't', settings: streamConfig(context.config, 't'), isNamed: true, topic };
    const { signal } = new AbortController();
    const registry = this.more.registry && new RegistryClient(this.more.registry.config, { patienceMs: 0, signal });
    const goesLast = streamTopic.settings.envelope === 'debezium' ? dependsOnOthers : undefined;
    const batch = await fetchBatch(
      streamTopic,
      {
        topicId: 1,
        available: logs.flatMap((_, partition) => ({
          partition,
          from: this.#ends[partition] ?? 0,
          to: ends[partition],
        })),
        rules: { publisher: 'us', published: { count: 0, ends: new Map() }, batchBytes: Infinity, goesLast },
        reader: new MessageReader(streamTopic, registry),
      },
      signal,
    );
    const plan = async (bronze) => ({
      input: {},
      read: async (session) => toSourceResult(streamTopic, bronze, batch, await batch.decode(session, bronze)),
    });
    const options = { journal: new Journal(context.config.checkpoints, context.logger), reporter: {} };
    await runBatch(context, bronzeStage(context, 't', { plan }), options).finally(() => batch.release());
    this.#ends.splice(0, Infinity, ...ends);
  }

  /** Takes each list through to gold, as a batch of its own. */
  async send(...batches: (readonly (Sent | Bytes)[])[]) {
    for (const messages of batches) {
      await this.ingest(messages);
      expect((await this.run()).failures).toEqual([]);
    }
    return this;
  }

  async status() {
    return (await readStatus(await this.open())).streams.t;
  }

  /** The data columns of a table, with their types. */
  async types(table = 'silver.t') {
    const { fields } = await (await this.open()).lake.snapshot(table);
    return Object.fromEntries(fields.filter(({ name }) => name[0] !== '_').map(({ name, type }) => [name, type]));
  }

  /** Silver's rows as text, with the columns in order of name and nothing that depends on batches. */
  async silver() {
    const names = Object.keys(await this.types()).sort();
    return this.rows(
      `select ${names.map((name) => `"${name}"::varchar`).join()}, _rescued, _key from silver.t order by _seq`,
    );
  }

  /** `verify` passes every check, and skips none. */
  async expectVerified() {
    const { findings } = await verify(await this.open());
    expect(findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
  }

  /** Likewise, and a rebuild changes nothing. */
  async expectSound() {
    await this.expectVerified();
    const before = [await this.types(), await this.silver()];
    await rebuild(await this.open(), 't');
    expect([await this.types(), await this.silver()]).toEqual(before);
  }
}
