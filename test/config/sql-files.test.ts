import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/config.js';
import { loadConfig } from '../../src/config/load.js';
import { digestOf } from '../../src/gold/plan/definition.js';
import { goldDefinitions } from '../../src/gold/plan/parse.js';
import { openContext } from '../../src/lake/context.js';
import { engine, TestProject } from '../support/project.js';

const SQL = "select id, 'é' as e\nfrom silver.t";

function projectWith(content, settings = 'sql_file: models/g.sql') {
  const project = new TestProject();
  mkdirSync(join(project.dir, 'models'));
  if (content !== undefined) writeFileSync(join(project.dir, 'models/g.sql'), content);
  writeFileSync(join(project.dir, 'lakefeed.yaml'), `gold:\n  g: { ${settings} }\n`);
  return project;
}

const digestIn = (config) => digestOf(config.gold.g, new Map());
const digestWith = (settings) => digestIn(parseConfig({ gold: { g: { sql: SQL, ...settings } } }, '.'));

test.each([
  ['UTF-8', `${SQL}\n`],
  ['a byte order mark and CRLF', `\uFEFF${SQL}\n`.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\uFEFF${SQL}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${SQL}`, 'utf16le').swap16()],
])('a file in %s defines the same table as its text does', async (_, content) => {
  const { dir } = projectWith(content);
  for (const config of [await loadConfig(dir, {}), parseConfig({ gold: { g: { sql_file: 'models/g.sql' } } }, dir)]) {
    expect(config.gold.g.sql).toBe(SQL);
    expect(digestIn(config)).toBe(digestWith({}));
  }
});

test('the digest follows the settings that decide rows, and no others', async () => {
  expect(digestIn(await loadConfig(projectWith(`${SQL} where id > 1`).dir, {}))).not.toBe(digestWith({}));
  expect(digestWith({ description: 'Orders', ignore_null_updates: false })).toBe(digestWith({}));
  const variants = [{}, { ignore_null_updates: true }, { history: true }, { history: { track: ['e'] } }];
  expect(new Set(variants.map(digestWith)).size).toBe(variants.length);
});

test('a file may end in a semicolon and a comment, and quote braces', async () => {
  const project = projectWith("-- not {{ ref('t') }}\nselect id, '{{ x }}' as e from silver.t; -- done\n");
  const config = await loadConfig(project.dir, {});
  project.open = () => openContext(config, { engine });
  project.drop('t/a.csv', 'id\n1\n');
  await project.run();
  expect(await project.column('select e from gold.g')).toEqual(['{{ x }}']);
});

test.each([
  [undefined, undefined, 'lakefeed.yaml:2: gold.g.sql_file: models/g.sql does not exist'],
  [undefined, 'sql_file: models', 'models cannot be read'],
  ['', undefined, 'models/g.sql has no SQL in it'],
  ['-- later\n;', undefined, 'models/g.sql has no SQL in it'],
  [Buffer.from("select 'é'", 'latin1'), undefined, 'models/g.sql is not UTF-8'],
  ["\nselect *\nfrom {{ ref('t') }}", undefined, 'has a Jinja template on line 3'],
  ['{% set n = 1 %} select 1', undefined, 'has a Jinja template on line 1'],
  ["select '${SALT}'", undefined, 'needs the environment variable SALT'],
  [SQL, 'sql_file: models/g.sql, sql: select 1', 'sql or sql_file, not both'],
  [SQL, 'key: [id]', 'gold.g.sql: it is missing'],
  [SQL, 'sql: select 1, history: { track: [] }', 'gold.g.history.track: it must not be empty'],
])('%j with %j is refused', async (content, settings, message) => {
  await expect(loadConfig(projectWith(content, settings).dir, {})).rejects.toThrow(message);
});

test('a value from the environment is filled in, and shown by its name', async () => {
  const written = "select md5('${SALT}' || id) as h from silver.t";
  const config = await loadConfig(projectWith(`${written}\n`).dir, { SALT: 'pepper123' });
  expect(config.gold.g.sql).toBe("select md5('pepper123' || id) as h from silver.t");
  expect(config.asWritten(config.gold.g).sql).toBe(written);
  expect([config.redact('a pepper123'), config.redactRules('a pepper123')]).toEqual(['a ${SALT}', 'a ${SALT}']);
});

test('an error in the SQL names its file', async () => {
  const context = await openContext(await loadConfig(projectWith('select from from').dir, {}), { engine });
  await expect(goldDefinitions(context)).rejects.toThrow('models/g.sql: gold.g: the SQL does not parse');
});
