import { hostname } from 'node:os';
import { describe, expect, test } from 'vitest';
import { serverSchema } from '../../src/config/schema/server.js';
import { hostCheck } from '../../src/server/access.js';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const LONG = '0123456789abcdef';

describe('the settings', () => {
  const fault = (server: object) => serverSchema.safeParse(server).error?.issues[0].message;

  test('refuse an address beyond loopback without sound tokens', () => {
    for (const host of ['0.0.0.0', '::', '192.0.2.1', '127.0.0.1.example.org'])
      expect(fault({ host })).toContain('tokens');
    for (const host of ['localhost', '::1', '127.0.0.2']) expect(fault({ host })).toBeUndefined();
    expect(fault({ host: '0.0.0.0', tokens: [{ token: 'short', tables: ['*'] }] })).toContain('16 characters');
    expect(fault({ host: '0.0.0.0', tokens: [{ token: LONG, tables: ['*'] }] })).toBeUndefined();
  });

  test('refuse an empty or repeated token, and a grant that names no table', () => {
    const entry = { token: LONG, tables: ['gold.*'] };
    expect(fault({ tokens: [{ ...entry, token: '' }] })).toContain('not empty');
    expect(fault({ tokens: [entry, entry] })).toContain('twice');
    expect(fault({ tokens: [{ ...entry, tables: ['sales'] }] })).toContain('gold.sales');
  });
});

describe('the Host header', () => {
  test('must be ours on every route', async () => {
    const { get } = await serve(new TestProject({ server: { allowed_hosts: ['Lake.example.org'] } }));
    for (const path of ['/', '/healthz', '/api/status', '/nowhere']) {
      expect((await get(path, { headers: { host: 'elsewhere.example' } })).status, path).toBe(403);
    }
    const statuses = {
      'localhost:1': 200,
      '[::1]:80': 200,
      'lake.example.org': 200,
      'localhost.example': 403,
      'localhost@x.example': 403,
      '192.0.2.1': 403,
    };
    for (const [host, status] of Object.entries(statuses)) {
      expect((await get('/healthz', { headers: { host } })).status, host).toBe(status);
    }
  });

  test("may be an address or the machine's name once the server is exposed", () => {
    const check = hostCheck(serverSchema.parse({ host: '0.0.0.0', tokens: [{ token: LONG, tables: [] }] }));
    for (const host of ['192.0.2.1:4680', '[2001:db8::1]', hostname()]) expect(() => check(host)).not.toThrow();
    for (const host of ['elsewhere.example', undefined]) expect(() => check(host)).toThrow('allowed_hosts');
  });
});

describe('tokens', () => {
  const CONFIG = `
    server:
      tokens:
        - { token: all, tables: ["*"] }
        - { token: open, tables: [gold.open] }
        - { token: clean, tables: ["silver.*"] }
        - { token: none, tables: [] }
    streams: { payroll: { columns: { id: int } } }
    gold:
      open: { sql: select id from silver.payroll }
      closed: { sql: select * from silver.payroll }
    chart_filters: [secret]
    charts:
      plain: { kind: histogram, sql: select id from gold.open }
      mixed: { kind: bar, sql: "select secret, id from gold.open join gold.closed using (id)" }
      nested: { kind: histogram, sql: "select id from gold.open where id in (select id from GOLD.Closed)" }
      direct: { kind: histogram, sql: "select id from read_parquet('lake/gold/closed/*.parquet')" }`;

  async function guarded() {
    const site = await serve(new TestProject(CONFIG));
    site.project.drop('payroll/wages.csv', 'id,secret\n1,hush\n1,hush\nhush,hush\n');
    await site.service.run();
    for (const stage of ['silver.payroll', 'gold.open', 'upkeep']) {
      site.service.activity.attempted(stage, new Error('cannot cast "hush" of silver.payroll'));
    }
    const { paths } = (await site.get('/api/openapi.json', { token: 'none' })).json;
    const operations = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods as object).map(([method, { security }]) => ({
        path,
        method,
        open: security?.length === 0,
      })),
    );
    return { ...site, operations };
  }

  const fill = (path: string, table: string, chart = 'plain') => {
    const [layer, name] = table.split('.');
    const values = {
      layer,
      name: path.includes('charts') ? chart : name,
      table: name,
      stream: 'payroll',
      share: 'lakefeed',
      schema: 'gold',
      file: 'app.js',
    };
    return path.replace(/\{(\w+)\}/g, (_, key) => values[key]).replace(/outcome$/, '$&?file=a');
  };
  const bodyFor = (method: string) => (method === 'post' ? {} : undefined);

  test('are needed on every route but health, static files and signed links', async () => {
    const { get, operations } = await guarded();
    expect(
      operations
        .filter(({ open }) => open)
        .map(({ path }) => path)
        .sort(),
    ).toEqual(['/', '/assets/{file}', '/delta-sharing/file', '/healthz']);
    for (const { path, method } of operations.filter(({ open }) => !open)) {
      const [url, body] = [fill(path, 'gold.open'), bodyFor(method)];
      for (const token of [undefined, 'al']) {
        expect(await get(url, { token, body }), path).toMatchObject({
          status: 401,
          headers: { 'www-authenticate': 'Bearer' },
        });
      }
      // A grant on every table is none to upload.
      const status = path.includes('/streams/') ? 403 : 200;
      expect((await get(url, { token: 'all', body })).status, path).toBe(status);
    }
  });

  test('show nothing of other tables on any route, also once it is cached', async () => {
    const { get, operations } = await guarded();
    const everything = async (token: string, table: string, chart?: string) => {
      const answers = [];
      for (const { path, method } of operations.filter(({ open }) => !open)) {
        answers.push({ path, ...(await get(fill(path, table, chart), { token, body: bodyFor(method) })) });
      }
      return answers;
    };
    const secrets = /hush|secret|payroll|wages|closed/;
    for (const table of ['gold.open', 'gold.closed', 'silver.payroll']) {
      expect((await everything('all', table, 'mixed')).some(({ text }) => secrets.test(text))).toBe(true);
      for (const { path, status, text } of await everything('open', table, 'mixed')) {
        // A refusal repeats the name that was asked for, and nothing else.
        if (status === 403) expect(text, path).toMatch(/"The token is not granted (\w+\.\w+|uploads to \w+)\."/);
        else expect(text, path).not.toMatch(secrets);
      }
    }
    for (const { path, text } of await everything('none', 'gold.x'))
      expect(text, path).not.toMatch(/gold\.open|"open"/);
  });

  test('cover what belongs to their tables, and no more', async () => {
    const { get } = await guarded();
    const names = async (path: string, key: string, token: string) =>
      (await get(path, { token })).json[key].map(({ name }) => name);
    expect(await names('/api/tables', 'tables', 'open')).toEqual(['gold.open']);
    expect(await names('/api/charts', 'charts', 'open')).toEqual(['plain']);
    expect(await names('/api/charts', 'charts', 'all')).toEqual(['plain', 'mixed', 'nested', 'direct']);
    expect((await get('/api/tables/gold/absent', { token: 'open' })).status).toBe(403);
    expect((await get('/api/status', { token: 'open' })).json.gold.open).toMatchObject({
      rows: 1,
      errors: [expect.stringContaining('failing')],
    });

    const { text, json } = await get('/api/status', { token: 'clean' });
    expect(json.streams.payroll).toMatchObject({ silver: 1, duplicates: 1 });
    expect(text).not.toMatch(/hush|wages|"bronze"|"quarantined"/);
    expect((await get('/api/tables/silver/payroll/schema', { token: 'clean' })).json.bronze_to_silver).toBeUndefined();
  });
});
