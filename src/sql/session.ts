import type { DuckDBConnection, DuckDBType, Json as EngineJson } from '@duckdb/node-api';
import { present } from '../core/errors.js';
import type { DataType } from '../delta/schema.js';
import { runInBackground } from './background.js';
import { ident } from './quote.js';
import { toDeltaType } from './types.js';
import { Usage } from './usage.js';

/** A result row. Longs, decimals, dates and times come as text, so that nothing is rounded. */
export type Row = Record<string, EngineJson>;

export interface ResultColumn {
  readonly name: string;
  /** The Delta type that would hold it. */
  readonly type: DataType;
  readonly engineType: DuckDBType;
}

/** What a session needs of the engine that opened it. */
interface SessionPool {
  readonly threads: number;
  session<T>(work: (session: Session) => Promise<T>, signal?: AbortSignal): Promise<T>;
}

/**
 * From this many rows on, statements run in the background (see background.ts). For fewer, the delay of polling costs
 * more than the busy-waiting that it avoids.
 */
const BULK_ROWS = 100_000;

/** One connection, running one statement at a time. Its temporary tables end with it. */
export class Session {
  readonly #cleanups: (() => unknown)[] = [];
  #usage = new Usage();
  #names = 0;
  #rowsAhead = 0;

  constructor(
    private readonly engine: SessionPool,
    readonly connection: DuckDBConnection,
    readonly signal?: AbortSignal,
  ) {}

  get threads(): number {
    return this.engine.threads;
  }

  get usage(): Usage {
    return this.#usage;
  }

  /** Runs work on another connection, with this one's abort signal, usage and `expectRows` hint. */
  beside<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.engine.session((other) => {
      other.#usage = this.#usage;
      other.expectRows(this.#rowsAhead);
      return work(other);
    }, this.signal);
  }

  async run(sql: string): Promise<void> {
    this.signal?.throwIfAborted();
    await this.connection.run(sql);
  }

  async rows<T = Row>(sql: string): Promise<T[]> {
    this.signal?.throwIfAborted();
    const result = await (this.isBulk ? runInBackground(this.connection, sql) : this.connection.runAndReadAll(sql));
    return result.getRowObjectsJson() as T[];
  }

  /** The largest count given to `expectRows`, or 0. */
  get rowsAhead(): number {
    return this.#rowsAhead;
  }

  get isBulk(): boolean {
    return this.#rowsAhead >= BULK_ROWS;
  }

  /** A hint of how many rows the statements to come will work through. */
  expectRows(rows: number): void {
    this.#rowsAhead = Math.max(this.#rowsAhead, rows);
  }

  /** The first row of a query that always has one. */
  async row<T = Row>(sql: string): Promise<T> {
    return present((await this.rows<T>(sql))[0], 'a result row');
  }

  /** How many rows of a relation meet a condition. */
  async count(relation: string, condition = 'true'): Promise<number> {
    return (await this.row<{ n: number }>(`select count(*)::double as n from ${relation} where ${condition}`)).n;
  }

  /** The columns that a query would give, without running it. */
  async describe(sql: string): Promise<ResultColumn[]> {
    this.signal?.throwIfAborted();
    const statement = await this.connection.prepare(sql);
    try {
      return Array.from({ length: statement.columnCount }, (_, index) => {
        const engineType = statement.columnType(index);
        return { name: statement.columnName(index), type: toDeltaType(engineType), engineType };
      });
    } finally {
      statement.destroySync();
    }
  }

  /** Stores a query's rows in a temporary table; returns its quoted name and its size. */
  async materialize(purpose: string, sql: string): Promise<{ name: string; rows: number }> {
    const name = ident(this.freshName(purpose));
    const { Count } = await this.row<{ Count: string }>(`create temp table ${name} as ${sql}`);
    return { name, rows: Number(Count) };
  }

  freshName(purpose: string): string {
    return `__${purpose}_${++this.#names}`;
  }

  /** Runs when the session ends, however it ends; the latest first. */
  defer(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    try {
      for (const cleanup of this.#cleanups.reverse()) await cleanup();
    } finally {
      this.connection.closeSync();
    }
  }
}
