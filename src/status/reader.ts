import { sum, unique } from '../core/collections.js';
import { messageOf } from '../core/errors.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import type { StageActivity } from '../runtime/activity.js';

/**
 * Reads the status of one stream, one gold table or the rest of the project, with what its stages last reported. A read
 * that fails is added to `errors()` instead of thrown, so that the rest of the status still shows.
 */
export class StatusReader {
  /** The tables as `snapshot` gave them. */
  readonly seen = new Map<TableName, Snapshot | undefined>();
  readonly #unreadable: string[] = [];

  constructor(
    readonly lake: Lake,
    private readonly stages: ReadonlyMap<string, StageActivity> = new Map(),
    private readonly running = false,
  ) {}

  attempt<T>(read: () => Promise<T>): Promise<T | undefined> {
    return read().catch((error: unknown) => void this.#unreadable.push(messageOf(error)));
  }

  async snapshot(table: TableName): Promise<Snapshot | undefined> {
    const snapshot = await this.attempt(() => this.lake.snapshot(table));
    this.seen.set(table, snapshot);
    return snapshot;
  }

  /** An error stands until a later attempt clears it, even if the service that met it has ended. */
  errors(): string[] {
    return unique([...this.#unreadable, ...[...this.stages.values()].flatMap(({ error }) => error ?? [])]);
  }

  /** Temporary states, which end with the service that noted them. */
  notes(): string[] {
    return this.running ? unique([...this.stages.values()].flatMap(({ note }) => note ?? [])) : [];
  }

  lastNote(): string | undefined {
    return [...this.stages.values()].find(({ note }) => note !== undefined)?.note;
  }

  /** Input that has not reached the lake yet. Silver's own backlog is known from the marks. */
  backlog(unit: 'bytes' | 'rows'): number {
    const sources = [...this.stages].filter(([id]) => !id.startsWith('silver.'));
    return sum(sources.map(([, { backlog }]) => (backlog?.unit === unit ? backlog.amount : 0)));
  }
}
