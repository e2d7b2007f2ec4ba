import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const exec = promisify(execFile);
const CACHE = join(tmpdir(), 'lakefeed-python');

/** delta-rs, with what it needs to hand rows to Python. */
export const DELTA_RS = ['deltalake==1.7.0', 'pyarrow==23.0.1'];

export interface Python {
  /** The interpreter. Start a package's tools as `-m module`: the environment's own scripts do not survive its move. */
  readonly executable: string;
  /** Runs a script with these arguments and returns what it prints. Rejects, with its error output, if it fails. */
  run(script: string, args?: string[], env?: Record<string, string>): Promise<string>;
}

/**
 * A virtual environment with these pinned PyPI packages, made on first use. It is built aside and renamed into place,
 * so test files that race for it, or die halfway, never see half of one.
 */
export async function pythonWith(...packages: string[]): Promise<Python> {
  const home = join(CACHE, createHash('sha256').update(packages.toSorted().join(' ')).digest('hex').slice(0, 16));
  const executable = join(home, 'bin', 'python');
  if (!existsSync(home)) await install(home, packages);
  return {
    executable,
    run: async (script, args = [], env = {}) => {
      const options = { env: { ...process.env, ...env }, maxBuffer: 256 * 2 ** 20 };
      return (await exec(executable, ['-c', script, ...args], options)).stdout;
    },
  };
}

async function install(home: string, packages: string[]) {
  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(`${home}-partial-`);
  try {
    await exec('python3', ['-m', 'venv', partial]);
    const pip = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '--no-compile'];
    await exec(join(partial, 'bin', 'python'), [...pip, ...packages]);
    renameSync(partial, home);
  } catch (error) {
    if (!existsSync(home)) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}
