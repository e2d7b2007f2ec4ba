// Runs the common commands on a tiny project, and saves for each the bytecode of all that it used.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CONFIG = `streams:
  orders:
    columns: { id: int, total: { type: double, default: '0' } }
    derive: { doubled: total * 2 }
    dedup: [id]
gold:
  totals:
    sql: |
      select id, sum(total) as total from silver.orders group by id
`;

const RUN_AND_SAVE = `
  const { main, saveBytecode } = require('./dist/lakefeed.cjs').load(process.argv[2]);
  main(process.argv).then(saveBytecode);`;

// Settings such as a broker are meant for the user's project, not for this one.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('LAKEFEED_')));
const dir = mkdtempSync(join(tmpdir(), 'lakefeed-build-'));
try {
  mkdirSync(join(dir, 'landing'));
  writeFileSync(join(dir, 'landing/orders.csv'), 'id,total\n1,2.5\n');
  writeFileSync(join(dir, 'lakefeed.yaml'), CONFIG);
  for (const command of [['run', '--once'], ['status'], ['query', 'from gold.totals']]) {
    const args = ['--eval', RUN_AND_SAVE, 'lakefeed', ...command, '--dir', dir];
    execFileSync(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
  }
} finally {
  rmSync(dir, { recursive: true, force: true });
}
