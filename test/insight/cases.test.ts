import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configForTests } from '../../src/cli/test.js';
import { parseExpected } from '../../src/insight/cases/expected.js';
import { findCases, runCase } from '../../src/insight/cases/run.js';
import { openContext } from '../../src/lake/context.js';
import { folderWith } from '../support/cli.js';
import { engine } from '../support/project.js';

const CONFIG = `
lake: s3://\${UNSET_BUCKET}/lake
kafka: { brokers: ["\${UNSET_BROKER}"] }
alerts: { webhook: "\${UNSET_HOOK}" }
streams:
  t: { after_load: delete, columns: { price: "decimal(9,2)" }, required: [price], database: { url: "\${UNSET_DB}", table: t, cursor: id } }
gold: { total: { sql: "select sum(price) as price, sum(share) as share, max(seen) as seen from silver.t" } }`;

async function project(files: Record<string, string>) {
  const sample =
    'price,share,seen\n1.50,0.1,2025-03-01T10:00:00Z\n1.50,0.2,2025-03-01T09:00:00Z\n,0.3,2025-03-01T08:00:00Z\n';
  const dir = folderWith({ 'lakefeed.yaml': CONFIG, 'tests/a/landing/t/1.csv': sample, ...files });
  const context = await openContext(await configForTests(dir), { engine });
  const run = (update = false) => runCase(context, 'a', { update, signal: new AbortController().signal });
  return { context, run, path: (file: string) => join(dir, 'tests/a', file) };
}

test('values are compared by type, rows in any order, and every column and repeat counts', async () => {
  const { run, path } = await project({
    'tests/a/gold.total.csv': '\ufeffSeen,price,share\r\n2025-03-01 12:00+02,3,0.3\r\n\r\n',
    'tests/a/silver.t.csv': 'price,_row,tip\n1.5,2,\n1.501,1,\n1.5,2,\n',
    'tests/a/gold.totl.csv': 'n\n1\n',
  });
  expect(await run()).toMatchObject({
    ok: false,
    errors: [expect.stringContaining('Did you mean "gold.total"')],
    differences: [
      {
        table: 'silver.t',
        missing_columns: ['tip'],
        unexpected_columns: ['share', 'seen'],
        missing_rows: [
          ['1.501', '1'],
          ['1.5', '2'],
        ],
        unexpected_rows: [['1.50', '1']],
      },
    ],
  });
  expect(existsSync(path('landing/t/1.csv'))).toBe(true);
});

test('a case that expects nothing fails, and --update writes what it then passes with', async () => {
  const { context, run, path } = await project({ 'tests/notes/README.md': '' });
  expect(await findCases(context.config, [])).toEqual(['a']);
  expect((await run()).errors).toEqual([expect.stringContaining('It expects nothing')]);
  expect((await run(true)).tables).toEqual(['silver.t', 'quarantine.t', 'gold.total']);
  expect(readFileSync(path('quarantine.t.csv'), 'utf8')).toBe('_reason,_file,_row\nmissing:price,t/1.csv,3\n');
  expect((await run()).ok).toBe(true);

  writeFileSync(
    join(context.config.dir, 'lakefeed.yaml'),
    'streams: { t: { derive: { id: "md5(\'${UNSET_SALT}\')" } } }',
  );
  await expect(configForTests(context.config.dir)).rejects.toThrow(/UNSET_SALT is not set/);
});

test('a rule may name the key of a message, though no broker is read', async () => {
  const { run } = await project({
    'lakefeed.yaml': 'kafka: { brokers: ["${UNSET_BROKER}"] }\nstreams: { t: { derive: { keyless: _key is null } } }',
    'tests/a/landing/t/1.csv': 'id\n1\n',
    'tests/a/silver.t.csv': 'id,keyless\n1,true\n',
  });
  expect(await run()).toMatchObject({ ok: true, errors: [] });
});

test('an expected file tells NULL from empty text, and a fault in it has its line', () => {
  expect(parseExpected('a,b\n,""\n"x\n""y""",z', 'f').rows).toEqual([
    [null, ''],
    ['x\n"y"', 'z'],
  ]);
  expect(parseExpected('a\n\n1\n', 'f').rows).toEqual([[null], ['1']]);
  expect(() => parseExpected('a,b\n1,2\n3\n', 'f')).toThrow('f:3: this row has 1 fields, and the header has 2');
  expect(() => parseExpected('a,b\n"1,2\n', 'f')).toThrow('f:2: a quote is not closed');
});
