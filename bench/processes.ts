/** Runs a contender as a whole process, and measures it from outside through /proc. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const TICKS_PER_SECOND = 100;

export interface Running {
  /** Rejects unless the process exits with 0. */
  finished(): Promise<void>;
  alive(): boolean;
  /** Of the process and all that it has started. */
  usage(): { megabytes: number; cpuSeconds: number };
  /** The most memory that the process itself has had so far. */
  peakMegabytes(): number;
  kill(): Promise<void>;
}

export function start([command = '', ...args]: readonly string[], dir: string, env: NodeJS.ProcessEnv = {}): Running {
  const log = openSync(join(dir, 'log'), 'w');
  const child = spawn(command, args, { cwd: dir, stdio: ['ignore', log, log], env: { ...process.env, ...env } });
  closeSync(log);
  const exit = once(child, 'exit');
  const alive = () => child.exitCode === null && child.signalCode === null;
  return {
    alive,
    finished: async () => {
      const [code] = await exit;
      if (code !== 0)
        throw new Error(`${command} exited with ${code}:\n${readFileSync(join(dir, 'log'), 'utf8').slice(-1000)}`);
    },
    usage: () => {
      const stats = family(child.pid ?? 0).map(
        (pid) => read(`/proc/${pid}/stat`).split(') ')[1]?.split(' ').map(Number) ?? [],
      );
      const total = (index: number) => stats.reduce((sum, fields) => sum + (fields[index] ?? 0), 0);
      return { megabytes: (total(21) * 4096) / 2 ** 20, cpuSeconds: (total(11) + total(12)) / TICKS_PER_SECOND };
    },
    peakMegabytes: () => Number(/VmHWM:\s*(\d+)/.exec(read(`/proc/${child.pid}/status`))?.[1]) / 1024,
    kill: async () => {
      if (alive()) for (const pid of family(child.pid ?? 0)) process.kill(pid, 'SIGKILL');
      await exit;
    },
  };
}

export interface Timing {
  readonly seconds: number;
  readonly peakMegabytes: number;
}

export async function time(command: readonly string[], dir: string): Promise<Timing> {
  const began = performance.now();
  const running = start(command, dir);
  let peakMegabytes = 0;
  const sampler = setInterval(() => (peakMegabytes = Math.max(peakMegabytes, running.usage().megabytes)), 100);
  await running.finished().finally(() => clearInterval(sampler));
  return { seconds: (performance.now() - began) / 1000, peakMegabytes };
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

function family(pid: number): number[] {
  const children = orNothing(() =>
    readdirSync(`/proc/${pid}/task`)
      .map((task) => read(`/proc/${pid}/task/${task}/children`))
      .join(' '),
  );
  return [pid, ...children.split(' ').filter(Boolean).map(Number).flatMap(family)];
}

const read = (path: string) => orNothing(() => readFileSync(path, 'utf8'));

/** Tolerates a process that ends between two samples. */
function orNothing(look: () => string): string {
  try {
    return look();
  } catch {
    return '';
  }
}
