import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadPartialConfig } from '../../src/config/partial.js';
import { folderWith } from '../support/cli.js';

const load = (yaml: string, files = {}) => loadPartialConfig(folderWith({ 'lakefeed.yaml': yaml, ...files }), {});

test('unset secrets are no refusal, and the other settings stay', async () => {
  const { config, refusal } = await load(
    `
    kafka: { brokers: ["\${BROKER}"], sasl: { username: me, password: "\${PASSWORD}" } }
    server: { host: 0.0.0.0, port: "\${PORT}", tokens: [{ token: "\${TOKEN}", tables: ["*"] }] }
    alerts: { webhook: "\${HOOK}" }
    streams:
      polled: { database: { url: "\${DB}", table: t, cursor: id }, fresh_within: 1h }
      salted: { derive: { id: "md5(email || '\${SALT}')" } }
    gold: { g: { sql_file: g.sql } }`,
    { 'g.sql': "select '${PEPPER}' as p" },
  );
  expect(refusal).toBeUndefined();
  expect(config.streams.polled.fresh_within).toBe(3600_000);
  expect(Object.keys(config.gold)).toEqual(['g']);
  expect(config.isUnknown('streams', 'polled', 'database')).toBe(true);
  expect(config.isUnknown('streams', 'salted', 'derive')).toBe(true);
  expect(config.isUnknown('streams', 'polled', 'derive')).toBe(false);
});

test.each([
  ['a misspelt setting', 'gold: { total: { sqll: oops } }', /sqll/],
  ['bad syntax', 'gold: { total: [', /not valid YAML/],
  ['a repeated key', 'gold: {}\ngold: {}', /already set/],
])('with %s it still says where the lake is', async (_, yaml, fault) => {
  const { config, refusal } = await load(`lake: elsewhere\n${yaml}`);
  expect(refusal?.message).toMatch(fault);
  expect(config.lake).toBe(join(config.dir, 'elsewhere'));
});

test('the place of the lake cannot be left out', async () => {
  await expect(load('lake: s3://${BUCKET}/lake')).rejects.toThrow(/BUCKET is not set/);
  await expect(load('lake: [a]')).rejects.toThrow(/lake: expected/);
  await expect(load('just words')).rejects.toThrow(/expected/);
});
