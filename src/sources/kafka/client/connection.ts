import type { Socket } from 'node:net';
import { LakefeedError } from '../../../core/errors.js';
import { lostConnection } from './errors.js';
import { type Broker, createBroker, Decoder, openSocket, type Request, type Wire } from './kafkajs.js';
import type { Security } from './security.js';

const CONNECT_TIMEOUT_MS = 10_000;
export const REQUEST_TIMEOUT_MS = 30_000;

/** A request that we encode or decode ourselves, and the versions of it that we can. */
export interface Api {
  readonly apiKey: number;
  readonly apiName: string;
  readonly oldest: number;
  readonly newest: number;
}

/** One socket to one broker. It is never reopened: after any failure, the next request takes a new connection. */
export class Connection {
  readonly #broker: Broker;
  readonly #wire: Wire;
  readonly #ready: Promise<void>;
  readonly #waiting = new Set<(error: unknown) => void>();
  #socket: Socket | undefined;
  #failure: unknown;

  constructor(host: string, port: number, security: Security) {
    ({ broker: this.#broker, wire: this.#wire } = createBroker({
      host,
      port,
      ...security,
      clientId: 'lakefeed',
      connectionTimeout: CONNECT_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      // kafkajs 2.2.4 would check for timed-out requests ten times a second, also when idle.
      enforceRequestTimeout: false,
      socketFactory: (options) => {
        if (this.#socket || !this.isOpen) throw lostConnection('the connection was closed');
        this.#socket = openSocket(options).setNoDelay(true);
        return this.#socket.once('close', () => this.close(lostConnection('the broker closed the connection')));
      },
    }));
    this.#ready = this.#within(CONNECT_TIMEOUT_MS, () => this.#broker.connect());
    this.#ready.catch((error: unknown) => this.close(error));
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** Sends one of the requests that kafkajs knows. */
  async ask<T>(request: (broker: Broker) => Promise<T>, timeoutMs = REQUEST_TIMEOUT_MS): Promise<T> {
    await this.#ready;
    return this.#within(timeoutMs, () => request(this.#broker));
  }

  /** The newest version of a request that both we and the broker know. */
  async version({ apiKey, apiName, oldest, newest }: Api): Promise<number> {
    await this.#ready;
    const { minVersion = 0, maxVersion = -1 } = this.#broker.versions[apiKey] ?? {};
    const version = Math.min(newest, maxVersion);
    if (version >= Math.max(oldest, minVersion)) return version;
    const why = `it offers ${apiName} in versions ${minVersion} to ${maxVersion}, and lakefeed needs one of ${oldest} to ${newest}`;
    throw new LakefeedError('unavailable', { where: 'the Kafka broker', why, fix: 'Use Kafka 0.11 or later.' });
  }

  /** Sends a request whose answer we decode ourselves. */
  exchange<T>(request: Request, decode: (answer: Decoder) => T): Promise<T> {
    const response = { decode: (bytes: Buffer) => decode(new Decoder(bytes)), parse: (decoded: T) => decoded };
    return this.ask(() => this.#wire.send({ request, response }));
  }

  /** Fails the requests under way at once. */
  close(reason: unknown = lostConnection('the connection was closed')): void {
    if (!this.isOpen) return;
    this.#failure = reason;
    for (const reject of this.#waiting) reject(reason);
    // The error makes kafkajs 2.2.4 clear its timers.
    this.#socket?.destroy(new Error('closed'));
  }

  async #within<T>(timeoutMs: number, request: () => Promise<T>): Promise<T> {
    if (!this.isOpen) throw this.#failure;
    const timer = setTimeout(() => this.close(lostConnection('the request timed out')), timeoutMs);
    let fail: (error: unknown) => void = () => undefined;
    const closed = new Promise<never>((_, reject) => this.#waiting.add((fail = reject)));
    try {
      return await Promise.race([request(), closed]);
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(fail);
    }
  }
}
