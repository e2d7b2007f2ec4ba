import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkProject } from '../../src/insight/check/check.js';
import { ErasingProject } from '../support/erasing.js';

const [HOUR, DAY] = [3_600_000, 86_400_000];

function projectAt(start: string, config: string) {
  const time = { now: Date.parse(start) };
  return { time, project: new ErasingProject(config, { clock: () => time.now }) };
}

describe('keep', () => {
  it('erases rows that arrive too old at once, and those that grow old once a day', async () => {
    const { time, project } = projectAt(
      '2025-03-31T10:00:00Z',
      'streams: { t: { keep: { for: 30d, column: at }, expect: { positive: v > 0 } } }',
    );
    const left = () => project.column('select v::int from bronze.t order by _seq');
    await project.feed(
      't',
      'at,v\n2024-01-01 00:00:00,1\n2025-03-01 11:00:00,2\n2025-03-02 09:00:00,-3\n,4\n2025-03-30 00:00:00,5\n',
    );
    expect([await left(), await project.traces('2024-01-01')]).toEqual([[2, -3, 4, 5], []]);

    const { position } = await project.status();
    time.now += 2 * HOUR;
    await project.run();
    expect((await project.status()).position).toEqual(position);

    time.now += 16 * HOUR;
    await project.run();
    expect(await left()).toEqual([-3, 4, 5]);

    // Only a rejected row is due, which silver's statistics do not show.
    rmSync(join(project.dir, 'checkpoints'), { recursive: true });
    time.now += DAY;
    await project.run();
    expect([await left(), await project.column('select count(*) from quarantine.t')]).toEqual([[4, 5], [0]]);
    await project.expectSound();
  });

  it('says so if its column is missing or no date, and erases nothing', async () => {
    const project = new ErasingProject();
    await project.feed('t', 'placed,v\n2001-01-01,1\n');
    for (const [column, why] of [
      ['plased', 'Did you mean "placed"?'],
      ['v', 'not a date or timestamp'],
    ]) {
      project.config = { streams: { t: { keep: { for: '1d', column } } } };
      expect((await project.run()).failures).toEqual([{ stage: 'erase.t', message: expect.stringContaining(why) }]);
      expect((await project.status()).errors).toEqual([expect.stringContaining(why)]);
    }
    project.config = 'streams: { t: { keep: { for: 1d, column: placed } } }';
    expect(JSON.stringify(await checkProject(await project.open()))).toContain('"effect":"expires"');
    project.config = 'streams: { t: { keep: { for: 6m } } }';
    expect(() => project.open()).toThrow('months');
    project.config = 'streams: { t: { keep: { for: 1d, column: v }, columns: { v: int } } }';
    await expect(project.run()).rejects.toThrow('declared as');
    expect(await project.status()).toMatchObject({ silver: 1, erased: 0 });
  });
});
