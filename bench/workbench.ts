/** Scratch projects, and the two measurements that most scenarios are made of. */
import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { lakefeed, pathTo } from './contenders.js';
import { median, type Running, time, type Timing } from './processes.js';
import { type FileSet, keptOf, writeTrips } from './trips.js';

export const TAXI = readFileSync(pathTo('taxi.yaml'), 'utf8');

const root = mkdtempSync(join(tmpdir(), 'lakefeed-bench-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));

export const progress = (text: string) =>
  console.error(`[${String(Math.round(performance.now() / 1000)).padStart(4)} s] ${text}`);

const generated = new Map<string, string[]>();

export async function tripFiles(set: FileSet): Promise<string[]> {
  const key = JSON.stringify(set);
  if (!generated.has(key)) {
    progress(`generating ${set.files} files of ${set.rows} rows`);
    generated.set(key, await writeTrips(mkdtempSync(join(root, 'data-')), set));
    execFileSync('sync');
  }
  return generated.get(key) ?? [];
}

export async function inProject<T>(
  config: string | undefined,
  files: readonly string[],
  work: (dir: string) => Promise<T>,
): Promise<T> {
  const dir = mkdtempSync(join(root, 'project-'));
  mkdirSync(join(dir, 'landing/trips'), { recursive: true });
  if (config !== undefined) writeFileSync(join(dir, 'lakefeed.yaml'), config);
  for (const file of files) linkSync(file, join(dir, 'landing/trips', basename(file)));
  try {
    return await work(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

export function answerTo(dir: string, sql: string): number {
  const [command = '', ...args] = lakefeed(dir, 'query', sql, '--format', 'csv');
  return Number(execFileSync(command, args, { encoding: 'utf8' }).trim().split('\n')[1]);
}

/** Checks the output, so that a wrong result is never reported as a timing. */
export function assertAnswer(dir: string, sql: string, expected: number): void {
  const answer = answerTo(dir, sql);
  if (answer !== expected) throw new Error(`${sql} gave ${answer}, not ${expected}`);
}

export interface Load {
  readonly label: string;
  readonly set: FileSet;
  readonly config?: string;
  readonly command?: (dir: string) => string[] | Promise<string[]>;
  /** A query that must give the number of trips kept. */
  readonly check?: string;
}

/** A whole process from landing to its exit, on a fresh project. */
async function loadOnce({
  label,
  set,
  config,
  command = (dir) => lakefeed(dir, 'run', '--once'),
  check,
}: Load): Promise<Timing> {
  return inProject(config, await tripFiles(set), async (dir) => {
    const timing = await time(await command(dir), dir);
    if (check) assertAnswer(dir, check, keptOf(set.files * set.rows));
    progress(`${label}: ${timing.seconds.toFixed(2)} s, ${Math.round(timing.peakMegabytes)} MB`);
    return timing;
  });
}

/** Each load's median time and highest memory. They take turns, so that a slow spell of the machine is shared. */
export async function loads(rounds: number, all: readonly Load[]): Promise<Timing[]> {
  const timings = all.map((): Timing[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, load] of all.entries()) timings[index].push(await loadOnce(load));
  }
  return timings.map((runs) => ({
    seconds: median(runs.map(({ seconds }) => seconds)),
    peakMegabytes: Math.max(...runs.map(({ peakMegabytes }) => peakMegabytes)),
  }));
}

const WARM_UP_FILES = 10;

/** Lands files one by one, and gives for each table the median milliseconds from the rename to its commit. */
export async function latencies(
  dir: string,
  service: Running,
  files: readonly string[],
  tables: readonly string[],
): Promise<number[]> {
  const waits: number[][] = [];
  for (const file of files) {
    copyFileSync(file, join(dir, 'staged'));
    const dropped = Date.now();
    renameSync(join(dir, 'staged'), join(dir, 'landing/trips', basename(file)));
    // Frequent polling would take a core from the contender. The latency comes from the commit times.
    do {
      if (!service.alive() || Date.now() - dropped > 180_000) throw new Error(`The service did not take in ${file}`);
      await sleep(700);
    } while (tables.some((table) => firstCommitAfter(dir, table, dropped) === Infinity));
    waits.push(tables.map((table) => firstCommitAfter(dir, table, dropped) - dropped));
  }
  const warm = waits.slice(WARM_UP_FILES);
  return [
    ...tables.map((_, index) => median(warm.map((row) => row[index] ?? NaN))),
    median(warm.map((row) => Math.max(...row))),
  ];
}

function firstCommitAfter(dir: string, table: string, moment: number): number {
  const log = join(dir, 'lake/gold', table, '_delta_log');
  if (!statSync(log, { throwIfNoEntry: false })) return Infinity;
  const commits = readdirSync(log)
    .filter((name) => /^\d+\.json$/.test(name))
    .map((name) => join(log, name));
  const changesRows = (path: string) => readFileSync(path, 'utf8').includes('"dataChange":true');
  return Math.min(
    ...commits
      .filter((path) => statSync(path).mtimeMs > moment && changesRows(path))
      .map((path) => statSync(path).mtimeMs),
  );
}
