/** Prometheus metrics. Gauges are read from the status at each scrape, so nothing runs between scrapes. */
import { AggregatorRegistry, Counter, Gauge, Histogram, type PrometheusContentType, Registry } from 'prom-client';
import type { BatchRecord } from '../runtime/journal.js';
import type { AlertKind, GoldStatus, StreamStatus } from '../status/model.js';
import type { Grant } from './access.js';
import type { GrantedStatus } from './replies.js';

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

type Reading<T> = readonly [name: string, help: string, valueOf: (subject: T) => number | undefined];

const STREAM_GAUGES: readonly Reading<Partial<StreamStatus>>[] = [
  ['files', 'Landed files that have been read.', (stream) => stream.files],
  ['failed_files', 'Landed files that could not be read.', (stream) => stream.failed_files?.length],
  ['duplicate_rows', 'Rows dropped as duplicates.', (stream) => stream.duplicates],
  ['withdrawn_rows', 'Rows of files that were undone or replaced.', (stream) => stream.withdrawn],
  ['erased_rows', 'Rows that erase or keep has deleted.', (stream) => stream.erased],
  ['late_rows', 'Rows that arrived below the watermark.', (stream) => stream.late],
  ['rescued_rows', 'Rows in silver with something in _rescued.', (stream) => stream.rescued],
  ['lag_bytes', 'Landed bytes that are not yet in bronze.', (stream) => stream.lag?.bytes],
  ['lag_rows', 'Messages or database rows that are not yet in bronze.', (stream) => stream.lag?.rows],
  ['pending_rows', 'Rows in bronze that silver has not yet processed.', (stream) => stream.lag?.pending],
  ['errors', 'Stages of the stream that are failing.', (stream) => stream.errors?.length],
  ['watermark_timestamp_seconds', 'The watermark.', (stream) => seconds(stream.watermark)],
  ['updated_timestamp_seconds', "When silver's newest row arrived.", (stream) => seconds(stream.updated_at)],
];

const GOLD_GAUGES: readonly Reading<GoldStatus>[] = [
  ['inputs_behind', 'Inputs with commits that the table has not yet taken in.', (table) => table.behind.length],
  ['errors', 'Reasons for which the table is failing.', (table) => table.errors.length],
  ['updated_timestamp_seconds', 'When the table last took in a change.', (table) => seconds(table.updated_at)],
];

const STREAM_ALERTS: readonly AlertKind[] = ['failed_file', 'failing', 'stale', 'quarantine', 'schema'];

function seconds(time: string | null | undefined): number | undefined {
  return time ? Date.parse(time) / 1000 : undefined;
}

export class Metrics {
  readonly #registry = new Registry();
  readonly #committed = new Set<string>();
  readonly #byTable = { labelNames: ['table'], registers: [this.#registry] };
  readonly #rows = new Counter({
    name: 'lakefeed_processed_rows_total',
    help: 'Rows that went into the batches which this process committed.',
    ...this.#byTable,
  });
  readonly #durations = new Histogram({
    name: 'lakefeed_batch_duration_seconds',
    help: 'The time from plan to commit of the batches which this process committed.',
    buckets: [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300],
    ...this.#byTable,
  });
  readonly #latest = new Gauge({
    name: 'lakefeed_last_batch_timestamp_seconds',
    help: 'When this process last committed a batch or, if it has not, when the table was last updated.',
    ...this.#byTable,
  });

  note({ table, rows_in, duration_ms, started_at }: BatchRecord): void {
    this.#rows.inc({ table }, rows_in);
    this.#durations.observe({ table }, duration_ms / 1000);
    this.#committed.add(table);
    this.#latest.set({ table }, (Date.parse(started_at) + duration_ms) / 1000);
  }

  /** The metrics that a grant may see. `status` is already filtered by the grant; batch metrics are filtered here. */
  async scrape(grant: Grant, status: GrantedStatus): Promise<string> {
    const updates = [
      ...Object.entries(status.streams).map(
        ([name, stream]) => [`silver.${name}`, seconds(stream.updated_at)] as const,
      ),
      ...Object.entries(status.gold).map(([name, gold]) => [`gold.${name}`, seconds(gold.updated_at)] as const),
    ];
    for (const [table, at] of updates) if (at && !this.#committed.has(table)) this.#latest.set({ table }, at);
    const granted = (await this.#registry.getMetricsAsJSON()).map((metric) => ({
      ...metric,
      values: metric.values.filter(({ labels }) => grant(String(labels.table))),
    }));
    const registry = AggregatorRegistry.aggregate<PrometheusContentType>([granted]);
    addStatus(registry, status);
    addAlerts(registry, grant, status);
    addProcess(registry);
    return registry.metrics();
  }
}

function addStatus(registry: Registry, { streams, gold, errors }: GrantedStatus): void {
  const add = <T>(prefix: string, label: string, subjects: [string, T][], readings: readonly Reading<T>[]): void => {
    for (const [name, help, valueOf] of readings) {
      const gauge = new Gauge({ name: `lakefeed_${prefix}_${name}`, help, labelNames: [label], registers: [registry] });
      for (const [key, subject] of subjects) {
        const value = valueOf(subject);
        if (value !== undefined) gauge.set({ [label]: key }, value);
      }
    }
  };
  const goldTables = Object.entries(gold).map(([name, table]): [string, GoldStatus] => [`gold.${name}`, table]);
  const rows = [
    ...Object.entries(streams).flatMap(([name, stream]): [string, number | undefined][] => [
      [`bronze.${name}`, stream.bronze && stream.bronze - (stream.erased ?? 0)],
      [`silver.${name}`, stream.silver],
      [`quarantine.${name}`, stream.quarantined],
    ]),
    ...goldTables.map(([name, table]): [string, number] => [name, table.rows]),
  ];
  add('table', 'table', rows, [['rows', 'Rows in the table.', (count) => count]]);
  add('stream', 'stream', Object.entries(streams), STREAM_GAUGES);
  add('gold', 'table', goldTables, GOLD_GAUGES);
  const help = 'Failures of no one stream or table, such as those of upkeep.';
  new Gauge({ name: 'lakefeed_other_errors', help, registers: [registry] }).set(errors.length);
}

/** An alert that is not in force is 0 and not absent, so that a rule can tell it from a scrape that failed. */
function addAlerts(registry: Registry, grant: Grant, { streams, gold, alerts }: GrantedStatus): void {
  const help = '1 while the alert is in force.';
  const gauge = new Gauge({ name: 'lakefeed_alert', help, labelNames: ['kind', 'table'], registers: [registry] });
  const silver = Object.keys(streams).map((name) => `silver.${name}`);
  for (const table of silver.filter(grant)) for (const kind of STREAM_ALERTS) gauge.set({ kind, table }, 0);
  for (const name of Object.keys(gold)) gauge.set({ kind: 'failing', table: `gold.${name}` }, 0);
  for (const { kind, table } of alerts) gauge.set({ kind, table: table ?? '' }, 1);
}

/** Not prom-client's default metrics, which sample the event loop a hundred times a second. */
function addProcess(registry: Registry): void {
  const registers = [registry];
  const { user, system } = process.cpuUsage();
  new Counter({ name: 'lakefeed_process_cpu_seconds_total', help: 'CPU time used.', registers }).inc(
    (user + system) / 1e6,
  );
  new Gauge({ name: 'lakefeed_process_resident_memory_bytes', help: 'Memory in use.', registers }).set(
    process.memoryUsage.rss(),
  );
}
