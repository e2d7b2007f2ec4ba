import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lakefeed } from '../support/cli.js';
import { TestProject } from '../support/project.js';

// Each numbered folder is a project as the first release of that format left it. Never write them anew.
test('a lake and checkpoints of format 1 go on with nothing lost or repeated', async () => {
  const p = new TestProject();
  cpSync(join(import.meta.dirname, '1'), p.dir, { recursive: true });
  appendFileSync(join(p.dir, 'landing/orders/1.csv'), '4,2025-03-01 10:20:00,Lima,6\n');
  p.drop('orders/3.csv', 'id,placed,city,total\n3,2025-03-01 10:10:00,Oslo,2.25\n1,2025-03-01 10:30:00,Oslo,11\n');

  const expectWhole = async () => {
    expect(
      await p.rows('select (select count(*) from bronze.orders), (select count(*) from quarantine.orders)'),
    ).toEqual([[8, 1]]);
    expect(await p.column('select id from silver.orders order by placed')).toEqual([1, 2, 3, 4, 1]);
    expect(await p.column('select total::double from gold.latest order by id')).toEqual([11, 4, 2.25, 6]);
    expect(await p.rows('select city, orders, total::double from gold.cities order by city')).toEqual([
      ['Lima', 2, 10],
      ['Oslo', 3, 23.75],
    ]);
  };
  for (const command of [['run', '--once'], ['rebuild', 'orders'], ['optimize'], ['verify']]) {
    expect(await lakefeed(command, { cwd: p.dir })).toMatchObject({ status: 0 });
    await expectWhole();
  }
});
