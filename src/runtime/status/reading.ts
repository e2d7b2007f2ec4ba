import { sum, unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Lake, TableName } from '../../lake/lake.js';
import type { StageActivity } from '../activity.js';

/** One look at a stream or gold table. A table that cannot be read becomes one of its errors, and hides nothing else. */
export class Reading {
  readonly #unreadable: string[] = [];

  constructor(
    private readonly lake: Lake,
    private readonly stages: ReadonlyMap<string, StageActivity>,
  ) {}

  snapshot(table: TableName): Promise<Snapshot | undefined> {
    return this.lake.snapshot(table).catch((error: unknown) => void this.#unreadable.push(messageOf(error)));
  }

  errors(): string[] {
    return unique([...this.#unreadable, ...[...this.stages.values()].flatMap(({ error }) => error ?? [])]);
  }

  notes(): string[] {
    return unique([...this.stages.values()].flatMap(({ note }) => note ?? []));
  }

  /** Input that is outside the lake still. Silver's own backlog is known from the marks. */
  backlog(unit: 'bytes' | 'rows'): number {
    const sources = [...this.stages].filter(([id]) => !id.startsWith('silver.'));
    return sum(sources.map(([, { backlog }]) => (backlog?.unit === unit ? backlog.amount : 0)));
  }
}
