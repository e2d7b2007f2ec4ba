/** The socket. It outlives each config, so that a reload drops no connection. */
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, LakefeedError, messageOf } from '../core/errors.js';

/** Longer than the minute for which load balancers keep a connection, so that theirs is the side that closes it. */
const KEEP_ALIVE_MS = 72_000;

export interface Address {
  readonly host: string;
  readonly port: number;
}

export class Listener {
  readonly #server: Server;
  #address: Address | undefined;

  constructor(handle: RequestListener) {
    // An upload may take any time, so only its headers have a limit.
    this.#server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS, requestTimeout: 0, headersTimeout: 80_000 }, handle);
  }

  get url(): string {
    const { address, family, port } = this.#server.address() as AddressInfo;
    if (address === '0.0.0.0' || address === '::') return `http://localhost:${port}`;
    return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
  }

  isAt({ host, port }: Address): boolean {
    return this.#address?.host === host && this.#address.port === port;
  }

  async listen({ host, port }: Address): Promise<void> {
    await once(this.#server.listen(port, host), 'listening').catch((cause: unknown) => {
      throw cannotListen(`${host}:${port}`, cause);
    });
    this.#address = { host, port };
  }

  /** Ends open connections too. */
  async close(): Promise<void> {
    if (!this.#address) return;
    this.#address = undefined;
    const closed = once(this.#server.close(), 'close');
    this.#server.closeAllConnections();
    await closed;
  }
}

/** A taken port is no fault of the config. It may be free in a moment, so a service manager should try again. */
function cannotListen(where: string, cause: unknown): LakefeedError {
  if (codeOf(cause) === 'EADDRINUSE') {
    const why = 'the port is taken, perhaps by another `lakefeed run`';
    const fix = 'Choose another with --port (0 takes any free one), or run with --no-server.';
    return new LakefeedError('unavailable', { where, why, fix }, { cause });
  }
  const why = `the server cannot listen there (${messageOf(cause)})`;
  return new LakefeedError('usage', { where, why, fix: 'Check server.host and server.port.' }, { cause });
}
