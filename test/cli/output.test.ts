import { expect, test } from 'vitest';
import { Screen } from '../../src/cli/output/screen.js';
import { formatTable } from '../../src/cli/output/table.js';
import { formatBytes, formatCount, formatElapsed } from '../../src/cli/output/text.js';
import { Load } from '../../src/cli/progress.js';

test('a table lines up wide characters, puts numbers to the right, and disarms control characters', async () => {
  const table = await formatTable(
    ['city', 'rows'],
    [
      ['東京', 1234],
      ['a\x1b[2J\nb', 5],
    ],
  );
  expect(table.split('\n')).toEqual([
    'city            rows',
    '-------------  -----',
    '東京           1,234',
    'a\\u001b[2J\\nb      5',
  ]);
});

test('amounts are spelled for people', () => {
  expect([
    formatCount(-1234567),
    formatBytes(0),
    formatBytes(2_500_000),
    formatElapsed(85.2),
    formatElapsed(600_000),
  ]).toEqual(['-1,234,567', '0 B', '2.5 MB', '85 ms', '10 min']);
});

test('progress shows once a load has lasted, and starts afresh with the next', () => {
  const load = new Load();
  const backlog = (bytes: number, rows: number) => ({
    'bronze.t': { backlog: { amount: bytes, unit: 'bytes' as const } },
    'silver.t': { backlog: { amount: rows, unit: 'rows' as const } },
  });
  expect(load.progress(backlog(8e6, 0), 0)).toBeUndefined();
  load.committed({ stage: 'silver.t', rows_in: 1000 });
  expect(load.progress(backlog(4e6, 1000), 3000)).toEqual({
    fraction: 0.375,
    text: '37%, 4.0 MB of 8.0 MB read, 1,000 rows through silver, about 5.0 s left',
  });
  expect(load.progress(backlog(0, 0), 9000)).toBeUndefined();
  expect(load.progress(backlog(10, 0), 9500)).toBeUndefined();
  expect(load.progress(backlog(10, 0), 11_000)?.fraction).toBe(0);
});

test('the live view fits the terminal, and gives it back as it was', () => {
  const written: string[] = [];
  const screen = new Screen({ rows: 3, write: (text: string) => written.push(text), on() {}, off() {} } as never);
  screen.show('a\nb\nc\nd');
  expect(written.at(-1)).toContain('(2 more lines)');
  screen.close();
  expect(written.at(-1)).toContain('\x1b[?25h\x1b[?1049la\nb\nc\nd\n');
});
