/**
 * Keeps `drop` and `rename`, which move whole tables, apart from the runs that share their checkpoint folder. Each
 * process leaves a file while it works, and then looks for the others', so of two that start together at least one
 * sees the other. Batches need none of this: their commits keep them apart.
 */
import { randomUUID } from 'node:crypto';
import { readdir, readFile, rm, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LakefeedError } from '../core/errors.js';
import { replaceJsonFile } from '../core/files.js';
import { isAlive } from '../core/process.js';
import { pause } from '../core/retry.js';

const FOLDER = '.running';
const HEARTBEAT_MS = 5000;
/** After this long with no heartbeat a process counts as dead, even if another has its id by now. */
const SILENT_MS = 30_000;
const POLL_MS = 100;
const PATIENCE_MS = 60_000;

type Role = 'run' | 'exclusive';

export type Release = () => Promise<void>;

export async function isWantedExclusively(checkpoints: string): Promise<boolean> {
  return (await others(checkpoints, 'exclusive')).length > 0;
}

/** Resolves once no command needs the lake to itself, or the signal has aborted. */
export async function untilShared(checkpoints: string, signal: AbortSignal): Promise<void> {
  while ((await isWantedExclusively(checkpoints)) && (await pause(POLL_MS, signal)));
}

/** Announces a run, after waiting for any command that has the lake to itself. */
export async function enterShared(checkpoints: string, signal: AbortSignal): Promise<Release> {
  for (;;) {
    const { release } = await announce(checkpoints, 'run');
    if (signal.aborted || !(await isWantedExclusively(checkpoints))) return release;
    await release();
    await untilShared(checkpoints, signal);
  }
}

/** Does the work while no run does any. A service steps aside within a second; `run --once` is waited for. */
export async function exclusively<T>(
  checkpoints: string,
  work: () => Promise<T>,
  patienceMs = PATIENCE_MS,
): Promise<T> {
  const deadline = performance.now() + patienceMs;
  const waitFor = async ([pid]: readonly number[]): Promise<boolean> => {
    if (pid === undefined) return false;
    if (performance.now() < deadline) return sleep(POLL_MS * (1 + Math.random()), true);
    const fix = 'Nothing was changed. Try again when it has ended.';
    throw new LakefeedError('unavailable', { where: `process ${pid}`, why: 'it is still at work on this lake', fix });
  };
  for (;;) {
    const { name, release } = await announce(checkpoints, 'exclusive');
    let rivals: number[];
    try {
      rivals = await others(checkpoints, 'exclusive', name);
      if (rivals.length === 0) {
        while (await waitFor(await others(checkpoints, 'run')));
        return await work();
      }
    } finally {
      await release();
    }
    await waitFor(rivals);
  }
}

/** A folder that cannot be written must not stop the pipeline, and the journal reports it. */
async function announce(checkpoints: string, role: Role): Promise<{ name: string; release: Release }> {
  const name = `${role}-${randomUUID()}.json`;
  const path = join(checkpoints, FOLDER, name);
  const write = (): Promise<void> =>
    replaceJsonFile(path, { host: hostname(), pid: process.pid }).catch(() => undefined);
  let written = write();
  await written;
  const heartbeat = setInterval(() => void (written = written.then(write)), HEARTBEAT_MS).unref();
  const release = async (): Promise<void> => {
    clearInterval(heartbeat);
    await written.then(() => rm(path, { force: true })).catch(() => undefined);
  };
  // What killed runs have left would otherwise pile up.
  if (role === 'run') await others(checkpoints, role, name);
  return { name, release };
}

/** The ids of the live processes in a role. The files of dead ones are deleted. */
async function others(checkpoints: string, role: Role, own?: string): Promise<number[]> {
  const folder = join(checkpoints, FOLDER);
  const names = await readdir(folder).catch(() => []);
  const pids = names
    .filter((name) => name.startsWith(role) && name.endsWith('.json') && name !== own)
    .map((name) => livePid(join(folder, name)).catch(() => undefined));
  return (await Promise.all(pids)).filter((pid) => pid !== undefined);
}

async function livePid(path: string): Promise<number | undefined> {
  const { host, pid } = JSON.parse(await readFile(path, 'utf8')) as { host: string; pid: number };
  const isSilent = Date.now() - (await stat(path)).mtimeMs > SILENT_MS;
  if (!isSilent && (host !== hostname() || isAlive(pid))) return pid;
  await rm(path, { force: true });
  return undefined;
}
