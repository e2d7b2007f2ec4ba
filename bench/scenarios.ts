import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { duckdb, lakefeed, polars, spark } from './contenders.js';
import { measureKafka } from './kafka.js';
import { measureMessages } from './messages.js';
import { median, start, time } from './processes.js';
import { atMost, megabytes, perSecond, type Result, seconds, within } from './results.js';
import { keptOf } from './trips.js';
import { assertAnswer, inProject, latencies, loads, progress, TAXI, tripFiles } from './workbench.js';

const BULK = { files: 30, rows: 100_000 };
const ROUNDS = 3;
const SMALL = { files: 30, rows: 1000 };
const TRIPS_IN_GOLD = 'select sum(trips) from gold.routes';
const taxi = { config: TAXI, check: TRIPS_IN_GOLD };

export async function bulk(): Promise<Result[]> {
  const [ours, script, floor, cluster, inferred] = await loads(ROUNDS, [
    { label: 'lakefeed', set: BULK, ...taxi },
    { label: 'Polars', set: BULK, ...taxi, command: polars },
    { label: 'DuckDB', set: BULK, command: duckdb },
    { label: 'Spark', set: BULK, ...taxi, command: (dir) => spark(dir, 'once') },
    { label: 'no config', set: BULK, check: 'select count(*) from silver.trips' },
  ]);
  const bars = {
    Spark: cluster.seconds,
    'Polars script': script.seconds,
    lakefeed: ours.seconds,
    'DuckDB, CSV to Parquet only': floor.seconds,
  };
  const memory = `Spark: ${megabytes(cluster.peakMegabytes)}, Polars: ${megabytes(script.peakMegabytes)}`;
  return [
    {
      ...within('3M rows in 30 files, landing to gold', ours.seconds, ['Spark', cluster.seconds], 1 / 10),
      chart: { file: 'bulk.svg', bars },
    },
    within('The same, beside a one-off script', ours.seconds, ['Polars', script.seconds], 1),
    atMost('Peak memory of that load', ours.peakMegabytes, 1100, megabytes, memory),
    within('The same rows with no config', inferred.seconds, ['configured', ours.seconds], 1.5),
  ];
}

export async function shapes(): Promise<Result[]> {
  const lines = { ...BULK, format: 'jsonl' } as const;
  const [json, floor, many, few] = await loads(ROUNDS, [
    { label: 'JSON Lines', set: lines, ...taxi },
    { label: 'DuckDB on JSON Lines', set: lines, command: duckdb },
    { label: '10,000 files', set: { files: 10_000, rows: 100 }, ...taxi },
    { label: '10 files', set: { files: 10, rows: 100_000 }, ...taxi },
  ]);
  return [
    within('3M rows as JSON Lines, landing to gold', json.seconds, ['DuckDB to Parquet', floor.seconds], 2.5),
    within('10,000 files of 100 rows', many.seconds, ['10 files', few.seconds], 5),
  ];
}

export async function latency(): Promise<Result[]> {
  const files = await tripFiles(SMALL);
  const measure = (name: string, command: (dir: string) => string[] | Promise<string[]>) =>
    inProject(TAXI, [], async (dir) => {
      progress(`${name}: ${files.length} small files, one by one`);
      const service = start(await command(dir), dir);
      try {
        const wait = ((await latencies(dir, service, files, ['routes', 'vendors'])).at(-1) ?? NaN) / 1000;
        assertAnswer(dir, TRIPS_IN_GOLD, keptOf(SMALL.files * SMALL.rows));
        return { wait, memory: service.usage().megabytes };
      } finally {
        await service.kill();
      }
    });
  const ours = await measure('lakefeed', (dir) => lakefeed(dir, 'run', '--no-server'));
  const cluster = await measure('Spark', (dir) => spark(dir, 'watch'));
  return [
    {
      ...within('A 1,000-row file, landing to gold', ours.wait, ['Spark', cluster.wait], 1 / 30),
      chart: { file: 'latency.svg', bars: { Spark: cluster.wait, lakefeed: ours.wait } },
    },
    atMost('Memory of that service', ours.memory, 300, megabytes, `Spark: ${megabytes(cluster.memory)}`),
  ];
}

export function idle(): Promise<Result[]> {
  const [files, windowSeconds] = [100_000, 120];
  return inProject(undefined, [], async (dir) => {
    progress(`loading ${files} files, then watching an idle service for ${windowSeconds} s`);
    for (let n = 0; n < files; n++) {
      const folder = join(dir, 'landing/trips', String(Math.floor(n / 1000)));
      if (n % 1000 === 0) mkdirSync(folder);
      writeFileSync(join(folder, `${n}.csv`), `id\n${n}\n`);
    }
    await time(lakefeed(dir, 'run', '--once'), dir);
    assertAnswer(dir, 'select count(*) from silver.trips', files);
    const service = start(lakefeed(dir, 'run', '--port', '0'), dir);
    try {
      await sleep(30_000);
      const before = service.usage().cpuSeconds;
      await sleep(windowSeconds * 1000);
      if (!service.alive()) await service.finished();
      const { cpuSeconds, megabytes: memory } = service.usage();
      const percent = (100 * (cpuSeconds - before)) / windowSeconds;
      return [
        atMost(
          'Idle CPU with 100,000 files in landing',
          percent,
          1,
          (v) => `${v.toFixed(2)}% of a core`,
          `memory: ${megabytes(memory)}`,
        ),
      ];
    } finally {
      await service.kill();
    }
  });
}

const STRATEGIES = { latest: 'upsert', routes: 'accumulate', zoned: 'affected keys' };
const MERGES = `${TAXI}
  latest: { sql: "select tpep_pickup_datetime, vendor_id, total_amount from silver.trips", key: [tpep_pickup_datetime] }
  zoned:
    sql: select tpep_pickup_datetime, zone, total_amount from silver.trips join silver.zones using (pu_location_id)
    key: [tpep_pickup_datetime]
`;

export async function growth(): Promise<Result[]> {
  const huge = { files: 300, rows: 100_000 };
  const [small, large] = await loads(1, [
    { label: '3M rows', set: BULK, ...taxi },
    { label: '30M rows', set: huge, ...taxi },
  ]);
  const onLake = async (stock: readonly string[]) =>
    inProject(MERGES, stock, async (dir) => {
      progress(`small files onto a lake of ${stock.length * huge.rows} rows`);
      const zones = Array.from({ length: 265 }, (_, n) => `${n + 1},zone ${n + 1}\n`);
      writeFileSync(join(dir, 'landing/zones.csv'), `PULocationID,zone\n${zones.join('')}`);
      await time(lakefeed(dir, 'run', '--once'), dir);
      const first = stock.length * huge.rows;
      const files = await tripFiles({ ...SMALL, first });
      const service = start(lakefeed(dir, 'run', '--no-server'), dir);
      const waits = await latencies(dir, service, files, Object.keys(STRATEGIES)).finally(() => service.kill());
      assertAnswer(dir, 'select count(*) from gold.zoned', keptOf(first + SMALL.files * SMALL.rows));
      return waits;
    });
  const [empty, full] = [await onLake([]), await onLake(await tripFiles(huge))];
  return [
    within('Time a million rows at 30M rows', large.seconds / 30, ['at 3M', small.seconds / 3], 1.2),
    within('Peak memory at 30M rows', large.peakMegabytes, ['at 3M', small.peakMegabytes], 1.5, megabytes),
    ...Object.values(STRATEGIES).map((strategy, index) =>
      within(
        `A small file on a 30M-row lake: ${strategy}`,
        (full[index] ?? NaN) / 1000,
        ['empty lake', (empty[index] ?? NaN) / 1000],
        2,
      ),
    ),
  ];
}

export async function avro(): Promise<Result[]> {
  const rates = await measureMessages(undefined, progress);
  const [rate, json] = [rates.avro.rowsPerSecond, rates.json.rowsPerSecond];
  const ours = `${perSecond(rate)} (${Math.round((100 * rate) / json)}%)`;
  const beside = `the same as JSON: ${perSecond(json)}`;
  return [{ measure: 'Kafka: Avro messages ingested', ours, beside, target: 'at least 50%', met: rate >= json / 2 }];
}

export async function kafka(): Promise<Result[]> {
  const { bare, lakefeed: ours } = await measureKafka({ log: progress });
  return (['publish', 'ingest'] as const).map((step) => {
    const [rate, loop] = [ours[step].rowsPerSecond, bare[step].rowsPerSecond];
    return {
      measure: `Kafka: messages ${step}ed`,
      ours: `${perSecond(rate)} (${Math.round((100 * rate) / loop)}%)`,
      beside: `bare kafkajs loop: ${perSecond(loop)}`,
      target: 'at least 70%',
      met: rate >= 0.7 * loop,
    };
  });
}

export async function commands(): Promise<Result[]> {
  return inProject(TAXI, await tripFiles(SMALL), async (dir) => {
    await time(lakefeed(dir, 'run', '--once'), dir);
    const lines = [lakefeed(dir, 'status'), lakefeed(dir, 'query', 'from gold.vendors'), [process.execPath, '-e', '0']];
    const times = lines.map((): number[] => []);
    for (let round = 0; round < 21; round++) {
      for (const [index, line] of lines.entries()) times[index].push((await time(line, dir)).seconds);
    }
    const [status, query, bare] = times.map(median);
    const beside = `Node doing nothing: ${seconds(bare)}`;
    return [
      atMost('`status`', status, 0.4, seconds, beside),
      atMost('`query` on a small table', query, 0.5, seconds, beside),
    ];
  });
}
