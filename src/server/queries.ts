/** The server's share of the engine. It is small and fixed, so that readers cannot crowd out ingestion. */
import { createHash } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { LRUCache } from 'lru-cache';
import PQueue from 'p-queue';
import type { Snapshot } from '../delta/snapshot.js';
import type { Engine } from '../sql/engine.js';
import type { Session } from '../sql/session.js';
import { HttpError } from './errors.js';
import { JSON_TYPE } from './route.js';

const CACHED_CHARACTERS = 16 * 2 ** 20;
const CACHED_ANSWERS = 2000;
const LONGEST_QUEUE = 500;

/** Pages are quick, and do not wait behind a profile or a chart that reads a whole table. */
export type Lane = 'pages' | 'analysis' | 'downloads' | 'sharing';

/** The cache key: everything that an answer depends on. A snapshot counts as its table and version. */
export interface Question {
  readonly about: readonly (Snapshot | undefined)[];
  readonly asked: unknown;
}

export class Queries {
  readonly #lanes: Readonly<Record<Lane, PQueue>> = {
    pages: new PQueue({ concurrency: 1 }),
    analysis: new PQueue({ concurrency: 1 }),
    downloads: new PQueue({ concurrency: 4 }),
    sharing: new PQueue({ concurrency: 1 }),
  };
  readonly #answers = new LRUCache<string, string>({
    max: CACHED_ANSWERS,
    maxSize: CACHED_CHARACTERS,
    maxEntrySize: CACHED_CHARACTERS / 4,
    sizeCalculation: (text) => text.length + 1,
  });
  readonly #underWay = new Map<string, Promise<string>>();
  readonly #closing = new AbortController();

  constructor(private readonly engine: Engine) {}

  /** Cached JSON, computed once for concurrent requests. The cache is shared among tokens, so check the grant first. */
  async answer(
    reply: FastifyReply,
    lane: Lane,
    { about, asked }: Question,
    compute: (session: Session) => Promise<string>,
  ): Promise<string> {
    const versions = about.map((snapshot) => [snapshot?.metadata.id, snapshot?.version]);
    const key = createHash('sha256')
      .update(JSON.stringify([reply.request.routeOptions.url, versions, asked]))
      .digest('base64');
    const known = this.#answers.get(key) ?? this.#underWay.get(key);
    reply.type(JSON_TYPE).header('cache-status', known ? 'lakefeed; hit' : 'lakefeed; fwd=miss');
    if (known) return known;

    const computing = this.run(lane, compute);
    this.#underWay.set(key, computing);
    try {
      const text = await computing;
      this.#answers.set(key, text);
      return text;
    } finally {
      this.#underWay.delete(key);
    }
  }

  /** Runs work in its turn. It is interrupted by the signal, and when the server closes. */
  async run<T>(lane: Lane, work: (session: Session) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const queue = this.#lanes[lane];
    if (queue.size >= LONGEST_QUEUE) throw new HttpError(503, 'Too many requests are waiting. Try again shortly.');
    return queue.add(() => {
      const stop = signal ?? this.#closing.signal;
      stop.throwIfAborted();
      return this.engine.session(work, stop);
    });
  }

  /** Resolves once no query is left, so that the engine may be closed. */
  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(Object.values(this.#lanes).map((queue) => queue.onIdle()));
  }
}
