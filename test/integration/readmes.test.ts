// The commands that the README gives for a clone are run in package.test.ts, which has one.
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BIN, folderWith, lakefeed, ROOT } from '../support/cli.js';
import { codeBlocks } from '../support/markdown.js';

/** Runs a script that stops at its first failure, with `lakefeed` on the path. */
async function shell(script: string, cwd: string) {
  const bin = folderWith({});
  symlinkSync(BIN, join(bin, 'lakefeed'));
  const env = { ...process.env, LAKEFEED_KAFKA_BROKERS: '', PATH: `${bin}${delimiter}${process.env.PATH}` };
  return (await promisify(execFile)('sh', ['-ec', script], { cwd, env })).stdout;
}

test.each(['car-sales', 'news', 'star-schema', 'superstore', 'taxi'])(
  'the commands of the %s example work',
  async (name) => {
    const script = [
      `lakefeed init --example ${name}`,
      ...codeBlocks(`examples/${name}/README.md`, 'sh'),
      'lakefeed verify',
    ];
    const output = await shell(script.join('\n'), folderWith({}));
    expect(output.match(/^Committed \d+ batch/gm)).toHaveLength(2);
    expect(output).toMatch(/^\([1-9]\d* rows?\)$/m);
    expect(output).not.toContain('(0 rows)');
  },
);

test("the README's own project works, with the starter config and then with its rules", async () => {
  const orders =
    'Order ID,Customer,Amount,Placed\n1,C1,5.50,2025-03-01 10:00\n1,C1,5.50,2025-03-01 10:00\n2,C1,-1,2025-03-01 10:05\n';
  const bare = folderWith({ 'landing/orders/1.csv': orders });
  expect(await shell('lakefeed init; lakefeed run --once', bare)).toMatch(/^orders +1 +3 +2 +1 +0 /m);

  const ruled = folderWith({ 'landing/orders/1.csv': orders, 'lakefeed.yaml': codeBlocks('README.md', 'yaml')[0] });
  expect(
    await shell('lakefeed run --once; lakefeed verify; lakefeed query "from gold.revenue" --format csv', ruled),
  ).toContain('customer,orders,revenue\nC1,1,5.50\n');
});

test('docs/commands.md lists every command', async () => {
  const { stdout } = await lakefeed(['--help']);
  const commands = [...stdout.split('Commands:')[1].matchAll(/^ {2}(?!help)([a-z-]+)/gm)].map(([, name]) => name);
  const page = readFileSync(join(ROOT, 'docs/commands.md'), 'utf8');
  expect(commands).toContain('run');
  expect(commands.filter((name) => !new RegExp(`^\\|[^|]*\`${name}\\b`, 'm').test(page))).toEqual([]);
});
