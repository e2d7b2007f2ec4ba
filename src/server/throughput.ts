/** Recent batches. This process's own are noted as they commit; earlier ones and other workers' are read from the logs. */
import { groupBy, sum } from '../core/collections.js';
import { commitInfoOf } from '../delta/actions.js';
import type { Lake, TableName } from '../lake/lake.js';
import { readEach } from '../maintenance/commits.js';
import type { BatchRecord } from '../runtime/journal.js';
import { type Pace, PACED_LAYERS, type Throughput } from './replies.js';

const COMMITS_KEPT = 5000;
const COMMITS_READ_BACK = 300;
const STEPS = 60;

interface Batch {
  readonly at: number;
  readonly rows: number;
  readonly ms: number;
}

type Summary = Pick<BatchRecord, 'started_at' | 'duration_ms' | 'rows_in'>;

/** What is known of one table: its batches, and the time from which none is missing. */
interface Known {
  readonly table: TableName;
  readonly batches: readonly Batch[];
  readonly since: number;
}

export class RecentBatches {
  /** By table and version; null for a commit that is no batch, such as a compaction. */
  readonly #commits = new Map<TableName, Map<number, Batch | null>>();

  constructor(private readonly lake: Lake) {}

  note(record: BatchRecord): void {
    this.#remember(record.table, record.version, record);
  }

  /** Throughput in time buckets that end at `now`, over the first of `windows` that includes the latest batch. */
  async throughput(tables: readonly TableName[], now: number, windows: readonly number[]): Promise<Throughput> {
    const known: Known[] = [];
    for (const table of tables) known.push(await this.#read(table));
    const latest = Math.max(0, ...known.map(({ batches }) => batches[0]?.at ?? 0));
    const window = windows.find((span) => now - latest < span * 0.9) ?? windows[0] ?? 0;
    const step = window / STEPS;
    const start = (Math.floor(now / step) + 1) * step - window;
    const [bronze, silver, gold] = PACED_LAYERS.map((layer) =>
      paces(
        known.filter(({ table }) => table.startsWith(`${layer}.`)),
        start,
        step,
      ),
    );
    const steps = Array.from({ length: STEPS }, (_, index) => ({
      at: new Date(start + index * step).toISOString(),
      bronze: bronze?.[index] ?? null,
      silver: silver?.[index] ?? null,
      gold: gold?.[index] ?? null,
    }));
    return { step_ms: step, steps };
  }

  async #read(table: TableName): Promise<Known> {
    // A table that cannot be read has its error in the status, and must not hide the others here.
    const newest = (await this.lake.snapshot(table).catch(() => undefined))?.version ?? -1;
    const commits = this.#of(table);
    const recent = Array.from({ length: Math.min(newest + 1, COMMITS_READ_BACK) }, (_, back) => newest - back);
    const unread = recent.filter((version) => !commits.has(version)).reverse();
    for await (const commit of readEach(this.lake.table(table).log, unread)) {
      this.#remember(table, commit.version, commitInfoOf(commit)?.lakefeed?.batch as Summary | undefined);
    }
    for (const cleanedAway of unread.filter((version) => !commits.has(version))) this.#remember(table, cleanedAway);

    const batches: Batch[] = [];
    let version = newest;
    for (; commits.has(version); version--) {
      const batch = commits.get(version);
      if (batch) batches.push(batch);
    }
    return { table, batches, since: version < 0 ? 0 : (batches.at(-1)?.at ?? 0) };
  }

  #remember(table: TableName, version: number, summary?: Summary): void {
    const commits = this.#of(table);
    const batch = summary && {
      at: Date.parse(summary.started_at) + summary.duration_ms,
      rows: summary.rows_in,
      ms: summary.duration_ms,
    };
    commits.set(version, batch ?? null);
    if (commits.size < COMMITS_KEPT * 1.25) return;
    for (const old of [...commits.keys()].sort((a, b) => b - a).slice(COMMITS_KEPT)) commits.delete(old);
  }

  #of(table: TableName): Map<number, Batch | null> {
    const commits = this.#commits.get(table) ?? new Map<number, Batch | null>();
    this.#commits.set(table, commits);
    return commits;
  }
}

function paces(tables: readonly Known[], start: number, step: number): (Pace | null)[] {
  const since = Math.max(0, ...tables.map((table) => table.since));
  const byStep = groupBy(
    tables.flatMap(({ batches }) => batches),
    ({ at }) => Math.floor((at - start) / step),
  );
  return Array.from({ length: STEPS }, (_, index) => {
    if (start + (index + 1) * step <= since) return null;
    const batches = byStep.get(index) ?? [];
    const mean = sum(batches.map(({ ms }) => ms)) / batches.length;
    return {
      batches: batches.length,
      rows: sum(batches.map(({ rows }) => rows)),
      mean_ms: batches.length > 0 ? Math.round(mean) : null,
    };
  });
}
