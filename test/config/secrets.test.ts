import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { silentLogger } from '../../src/core/logger.js';
import { openContext } from '../../src/lake/context.js';
import { serve } from '../server/support.js';
import { engine, TestProject } from '../support/project.js';

const CONFIG = `
streams:
  t:
    derive:
      ssn: sha256('\${SALT}x' || ssn)
      n: (code || '\${NONE:-}')::int + length('\${SALT}')
    expect: { adult: "age > \${MIN} and ssn <> '\${SALT}'" }
gold:
  hashed: { sql: "select md5('\${SALT}' || ssn), age from silver.t" }
  broken: { sql: "select ('\${SALT}' || age)::int as n from silver.t" }
  strict: { sql: select age from silver.t, expect: { never: { check: "age::varchar = '\${SALT}'", else: fail } } }
`;

test('a value from the environment is in no table, checkpoint, log line or reply, but its name is', async () => {
  const project = new TestProject();
  writeFileSync(join(project.dir, 'lakefeed.yaml'), CONFIG);
  project.drop('t/a.csv', 'ssn,age,code\nA,30,1\nB,9,2\nC,40,x\n');
  const logged = [];
  const keep = (_, message) => logged.push(message);
  const logger = { ...silentLogger, info: keep, warn: keep, error: keep };
  const config = await loadConfig(project.dir, { SALT: 'pepper123', MIN: '17' });
  project.open = () => openContext(config, { engine, logger });
  const { service, get } = await serve(project);
  const { failures } = await service.run();
  expect(failures.map(({ stage }) => stage).sort()).toEqual(['gold.broken', 'gold.strict']);

  expect(await project.column('select _message from quarantine.t order by _row')).toEqual([
    "The row does not meet adult: age > ${MIN} and ssn <> '${SALT}'",
    "n: (code || '${NONE:-}')::int + length('${SALT}') cannot be computed for this row.",
  ]);
  const tables = ['silver/t', 'gold/hashed'].flatMap((table) =>
    ['/schema', '/contract', '/history'].map((page) => `tables/${table}${page}`),
  );
  const replies = [];
  for (const path of ['status', 'lineage', 'tables', 'quarantine/t', ...tables]) {
    const { status, text } = await get(`/api/${path}`);
    expect(status, path).toBe(200);
    replies.push(text);
  }
  const files = ['lake', 'checkpoints']
    .flatMap((folder) => readdirSync(join(project.dir, folder), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), 'latin1'));
  for (const shown of [replies, logged, files, failures.map(({ message }) => message)]) {
    expect(shown.filter((text) => text.includes('pepper'))).toEqual([]);
    expect(shown.join()).toContain('${SALT}');
  }
});

test("a notice names odd cells in the log, but keeps a rejected row's out of silver", async () => {
  const project = new TestProject({ streams: { t: { required: ['id'] } } });
  const logged = [];
  project.drop('t/a.csv', 'id,age\n1,30\n2,31\n3,32\n4,33\n,private\n');
  await project.run({ logger: { ...silentLogger, warn: (_, message) => logged.push(message) } });
  const log = readFileSync(join(project.dir, 'lake/silver/t/_delta_log/00000000000000000000.json'), 'utf8');
  const [{ metaData }] = log
    .split('\n')
    .filter((line) => line.includes('"metaData"'))
    .map((line) => JSON.parse(line));
  expect(logged.join()).toMatch(/age is text because of .*private/);
  expect(metaData.configuration['lakefeed.columns']).toContain('age is text because of');
  expect(metaData.configuration['lakefeed.columns']).not.toContain('private');
});
