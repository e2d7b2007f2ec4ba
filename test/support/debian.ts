import { execFile } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

/**
 * Runs under a lock, since `apt-get update` does not wait for another. A policy that exits with 101 is Debian's way
 * to keep packages from starting their services; a machine's own policy is left as it is.
 */
const INSTALL = `
  set -e
  policy=/usr/sbin/policy-rc.d
  if [ ! -e $policy ]; then
    trap 'rm -f $policy' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\\nexit 101\\n' > $policy
    chmod 755 $policy
  fi
  if [ "$UPDATE" = true ]; then
    apt-get -qq update || { sleep 10; apt-get -qq update; } || echo 'Going on with the package lists at hand.' >&2
  fi
  apt-get -qq -y -o DPkg::Lock::Timeout=600 --no-install-recommends install "$@"
`;

let updated = false;

/** Installs those of the named Debian packages that are missing. Safe to call from several test files at once. */
export async function installDebianPackages(...names: string[]) {
  const installed = await Promise.all(names.map(isInstalled));
  const missing = names.filter((_, index) => !installed[index]);
  if (missing.length === 0) return;
  if (process.getuid?.() !== 0) {
    throw new Error(
      `This test needs Debian packages that only root can install. Run: sudo apt-get install ${missing.join(' ')}`,
    );
  }
  await run('flock', [join(tmpdir(), 'lakefeed-apt.lock'), 'sh', '-c', INSTALL, 'install', ...missing], {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive', UPDATE: String(!updated) },
    maxBuffer: 64 * 2 ** 20,
  });
  updated = true;
}

async function isInstalled(name: string) {
  try {
    const { stdout } = await run('dpkg-query', ['--show', '--showformat=${db:Status-Status}\\n', name]);
    return stdout.split('\n').includes('installed');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') return false;
    throw new Error(`This test installs ${name} with apt-get, so it needs Debian or Ubuntu.`, { cause: error });
  }
}
