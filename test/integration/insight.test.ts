import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderWith, lakefeed, ROOT } from '../support/cli.js';
import { TestProject } from '../support/project.js';
import { putTable } from '../support/tables.js';

const PUBLISHED = join(ROOT, '../shared/data/car-sales/published');
const DAILY = 'select day, sum(amount) as total from silver.sales group by day';

describe('the built command', () => {
  it('explains a project: lineage, trace, contracts, profile and forecast', async () => {
    const rows = Array.from(
      { length: 30 },
      (_, i) => `2025-03-${String(i + 1).padStart(2, '0')},${10 + (i % 7) + (i % 3)}\n`,
    );
    const config = `gold: { daily: { sql: "${DAILY}" } }\nforecasts: { next: { sql: from gold.daily, horizon: 3 } }\n`;
    const cwd = folderWith({ 'lakefeed.yaml': config, 'landing/sales.csv': `day,amount\n${rows.join('')}` });
    const output = async (status: number, ...args: string[]) => {
      const ended = await lakefeed([...args, '--dir', cwd], { cwd });
      expect(ended.status, ended.stderr).toBe(status);
      return ended.stdout + (status === 0 ? '' : ended.stderr);
    };
    await output(0, 'run', '--once');

    expect(await output(0, 'lineage')).toMatch(/^gold\.next: 33 rows\n {2}from {3}gold\.daily$/m);
    expect(await output(0, 'lineage', '--format', 'mermaid')).toMatch(/^flowchart LR\n[^]*silver\.sales<br>30 rows/);
    expect(await output(0, 'trace', 'gold.daily', 'day=2025-03-04')).toMatch(/sales\.csv +1 +row 4 /);
    expect(await output(1, 'trace', 'gold.daily', 'day=2020-01-01')).toContain('no row has');
    expect(await output(0, 'profile', 'gold.daily')).toMatch(/^day +date +0 +30 +2025-03-01 +2025-03-30/m);
    await output(0, 'profile', 'gold.daily', '--html', 'out/daily.html');
    expect(readFileSync(join(cwd, 'out/daily.html'), 'utf8')).toContain('<h1>gold.daily</h1>');

    const { forecast } = JSON.parse(await output(0, 'forecast', 'from gold.daily', '--horizon', '3', '--json'));
    const stored = 'select time, forecast as value, low, high from gold.next where actual is null order by time';
    expect(JSON.parse(await output(0, 'query', stored, '--format', 'json'))).toEqual(forecast);
    expect(await output(0, 'forecast', DAILY, '--horizon', '1')).toMatch(/^baseline .* seasonal naive \[7\]$/m);
    expect(await output(2, 'forecast', DAILY, '--horizon', '1', '--every', 'fortnight')).toContain('--every');
    expect(await output(1, 'forecast', `${DAILY} limit 1`, '--horizon', '1')).toContain('needs 8');

    await output(0, 'contracts', '--out', 'contracts');
    expect(await output(0, 'contracts', '--check', 'contracts')).toContain('0 breaking changes');
    writeFileSync(join(cwd, 'lakefeed.yaml'), config.replace('total', 'revenue'));
    expect(await output(1, 'contracts', '--check', 'contracts')).toContain(
      'BREAKING  gold.daily: column total is gone',
    );
  });

  it.skipIf(!existsSync(PUBLISHED))('beats last week on real daily car sales (needs ../shared)', async () => {
    const project = new TestProject();
    await putTable(
      project,
      'gold.sales',
      `from '${PUBLISHED}/car_sales_data.csv' semi join '${PUBLISHED}/customers_data.csv' using (car_id)`,
    );
    const daily = (side) => `select date, count(*) from gold.sales where date ${side} '2023-11-01' group by date`;
    const actual = new Map((await project.rows(daily('>='))) as [string, number][]);
    const { stdout } = await lakefeed(['forecast', daily('<'), '--horizon', '61', '--json'], { cwd: project.dir });
    const { periods, forecast } = JSON.parse(stdout);
    expect([periods, forecast.length]).toEqual([668, 61]);
    expect(
      Math.hypot(...forecast.map(({ time, value }) => value - (actual.get(time) ?? 0))) / Math.sqrt(61),
    ).toBeLessThan(46.1);
  });
});
