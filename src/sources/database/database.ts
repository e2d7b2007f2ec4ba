import type { DatabaseConfig } from '../../config/schema/polled.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, LakefeedError, messageOf } from '../../core/errors.js';
import type { Column, Connection, Dialect, Driver, ListedColumn, NextPage, TextRow, Whereabouts } from './driver.js';

/** The server's own limit ends a query that we could not cancel, as when this process is killed. */
const SERVER_LIMIT_GRACE_MS = 1000;
const CANCEL_TIMEOUT_MS = 2000;

class TimedOut extends Error {}

/** A connection on which every request has a time limit, and no error holds the password. */
export class Database {
  readonly dialect: Dialect;
  readonly #connection: Connection;
  #broken = false;

  /** `where` names the stream's setting in messages. The caller closes it. */
  static async connect(config: DatabaseConfig, where: string, signal?: AbortSignal): Promise<Database> {
    const driver = config.url.startsWith('postgres')
      ? (await import('./postgres/driver.js')).postgres
      : (await import('./mysql/driver.js')).mysql;
    const database = new Database(driver, config, where, signal);
    await database.#request(() => database.#connection.ready());
    return database;
  }

  private constructor(
    driver: Driver,
    private readonly config: DatabaseConfig,
    readonly where: string,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.dialect = driver.dialect;
    try {
      this.#connection = driver.open(config.url, config.timeout + SERVER_LIMIT_GRACE_MS);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  rows(sql: string, selected?: readonly Column[]): Promise<TextRow[]> {
    return this.#request(() => this.#connection.rows(sql, selected));
  }

  /** The time limit is for each page. */
  stream(sql: string, selected: readonly Column[]): NextPage {
    const next = this.#connection.stream(sql, selected);
    return (limit) => this.#request(() => next(limit));
  }

  listColumns(table: string): Promise<ListedColumn[]> {
    return this.#request(() => this.#connection.listColumns(table));
  }

  describe(sql: string): Promise<Column[]> {
    return this.#request(() => this.#connection.describe(sql));
  }

  whereabouts(table: string): Promise<Whereabouts> {
    return this.#request(() => this.#connection.whereabouts(table));
  }

  primaryKey(table: string): Promise<string[]> {
    return this.#request(() => this.#connection.primaryKey(table));
  }

  constrained(parts: readonly string[]): Promise<string[]> {
    return this.#request(() => this.#connection.constrained(parts));
  }

  close(): void {
    if (!this.#broken) this.#connection.close(false);
  }

  async #request<T>(work: () => Promise<T>): Promise<T> {
    const { timeout } = this.config;
    let giveUp = (): void => undefined;
    const limit = new Promise<never>((_, reject) => {
      giveUp = () => reject(new TimedOut(`no answer within ${formatDuration(timeout)}`));
    });
    const timer = setTimeout(giveUp, timeout);
    this.signal?.addEventListener('abort', giveUp);
    try {
      this.signal?.throwIfAborted();
      return await Promise.race([work(), limit]);
    } catch (error) {
      this.#broken = true;
      if (error instanceof TimedOut) {
        // Before closing, since a pooler passes on a cancellation only for a client that is still connected.
        await this.#connection.cancel(AbortSignal.timeout(CANCEL_TIMEOUT_MS)).catch(() => undefined);
      }
      this.#connection.close(true);
      this.signal?.throwIfAborted();
      throw this.#explain(error);
    } finally {
      clearTimeout(timer);
      this.signal?.removeEventListener('abort', giveUp);
    }
  }

  /** The driver's error is not kept as the cause: it may hold the connection's settings. */
  #explain(error: unknown): LakefeedError {
    const { protocol, host, pathname, password, searchParams } = new URL(this.config.url);
    const secrets = [password, decodeURIComponent(password), searchParams.get('password') ?? ''].filter(Boolean);
    const message = messageOf(error) || (codeOf(error) ?? 'the connection failed');
    const cause = secrets.reduce((text, secret) => text.replaceAll(secret, '***'), message);
    return new LakefeedError('unavailable', {
      where: this.where,
      why: `could not read ${this.config.table} from ${protocol}//${host}${pathname}: ${cause}`,
      fix:
        error instanceof TimedOut
          ? 'Check the server, index the cursor and key, or raise timeout; reading resumes where it stopped.'
          : 'Check the server and these settings; reading resumes where it stopped.',
    });
  }
}
