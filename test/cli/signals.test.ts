import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support/cli.js';

test('the first signal asks for a stop, and a second ends a process that does not heed it', async () => {
  const { code } = transformSync(readFileSync(join(ROOT, 'src/cli/signals.ts'), 'utf8'), { loader: 'ts' });
  const stubborn = `${code}
    stopSignal().addEventListener('abort', () => setTimeout(() => console.log('still here'), 2 * ECHO_MS));
    setInterval(() => {}, 1000);
    console.log('ready');`;
  const child = spawn(process.execPath, ['--input-type=module', '--eval', stubborn]);
  onTestFinished(() => void child.kill('SIGKILL'));

  for (const expected of ['ready\n', 'still here\n']) {
    expect(String(await once(child.stdout, 'data'))).toBe(expected);
    child.kill('SIGINT');
  }
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
});
