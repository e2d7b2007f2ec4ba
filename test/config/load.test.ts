import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../src/config/config.js';
import { loadConfig } from '../../src/config/load.js';
import { folderWith } from '../support/cli.js';

const load = (yaml: string | Uint8Array, environment = {}) =>
  loadConfig(folderWith({ 'lakefeed.yaml': yaml }), environment);

async function refusal(yaml: string | Uint8Array, environment = {}) {
  const error = await load(yaml, environment).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error?.kind).toBe('usage');
  return error.message as string;
}

describe('a good config', () => {
  test('may be absent, empty or all comments', async () => {
    const dir = folderWith({});
    expect(await loadConfig(dir, {})).toMatchObject({ lake: join(dir, 'lake'), streams: {} });
    for (const yaml of ['', '# nothing yet\n', 'streams:\ngold:\n']) expect((await load(yaml)).gold).toEqual({});
  });

  test('keeps text as it is written, and numbers as numbers', async () => {
    const { streams, server } = await load(`
      server: { port: 0x50 }
      streams:
        empty:
        t:
          drop: [2020, true]
          read: { nulls: [NULL, -999.0] }
          dedup: False
          columns:
            code: { default: 007, map: { 01: 1.50, 12345678901234567890: 12345678901234567891, none: null } }`);
    expect(server.port).toBe(80);
    expect(streams.empty.dedup).toBe('row');
    expect(streams.t).toMatchObject({ drop: ['2020', 'true'], read: { nulls: ['NULL', '-999.0'] }, dedup: false });
    expect(streams.t.columns.code).toEqual({
      default: '007',
      map: { '01': '1.50', '12345678901234567890': '12345678901234567891', none: null },
    });
  });

  test('locates a setting by line, through merges too', async () => {
    const config = await load('streams:\n  a: &shared\n    drop:\n      - x\n      - y\n  b:\n    <<: *shared\n');
    expect(config.streams.b.drop).toEqual(['x', 'y']);
    expect(config.locate('streams', 'b', 'drop', 1)).toBe('lakefeed.yaml:5: streams.b.drop.1');
    expect(config.locate('streams', 'b', 'dedup')).toBe('lakefeed.yaml:6: streams.b.dedup');
    expect(config.locate('lake')).toBe('lakefeed.yaml: lake');
  });

  test('may be saved with a BOM or as UTF-16', async () => {
    for (const encoding of ['utf8', 'utf16le'] as const) {
      const config = await load(Buffer.from('\ufeffstreams:\r\n  t: { drop: [é] }\r\n', encoding));
      expect(config.streams.t.drop).toEqual(['é']);
    }
  });
});

describe('a bad config', () => {
  test('is refused with every fault, in the order of the file', async () => {
    const message = await refusal(
      'gold:\n  g: { key: [a] }\nstreams:\n  orders:\n    requird: [id]\n    evolve: resque\n',
    );
    expect(message.split('\n')).toEqual([
      'the config has 3 faults:',
      expect.stringContaining('lakefeed.yaml:2: gold.g.sql: it is missing. Add it.'),
      '  lakefeed.yaml:5: streams.orders.requird: there is no setting "requird" here. Did you mean "required"?',
      '  lakefeed.yaml:6: streams.orders.evolve: expected add, rescue or fail, not this text. Did you mean "rescue"?',
    ]);
  });

  test.each([
    ['columns: { day: { type: date, fromat: x } }', /columns\.day\.fromat: .*Did you mean "format"/],
    ['columns: { n: integer }', /columns\.n: expected string, .*Did you mean "int"/],
    ['columns: { n: { type: dubble } }', /columns\.n\.type: .*Did you mean "double"/],
    ['expect: { a: { check: x, else: wran } }', /expect\.a\.else: expected quarantine, warn or fail/],
    ['dedup: { change: [id] }', /dedup\.change: .*Did you mean "changes"/],
    [
      'dedup: id',
      /dedup: expected row, across_files, false, a list or settings, not this text\. A list goes in brackets/,
    ],
    ['topic:', /topic: expected text, a list or false, not nothing/],
    ['dedup: []', /dedup: it must not be empty/],
    ['watermark: { column: t, delay: 2 }', /delay: expected a duration such as/],
    ['max_files_per_batch: 0', /it must be at least 1/],
    ['max_files_per_batch: many', /expected a whole number, not this text/],
    ['delimiter: ";"', /It belongs under streams\.<name>\.read/],
  ])('%s', async (setting, message) => {
    const refused = await refusal(`streams:\n  t:\n    ${setting}\n`);
    expect(refused).toMatch(message);
    expect(refused).toContain('lakefeed.yaml:3: streams.t.');
  });

  test.each([
    ['streams:\n  Orders: {}', /:2: streams\.Orders: this name will not do: use lower-case/],
    ['streams:\n  a: {}\n  a: {}', /:3: "a" is already set on line 2/],
    ['streams:\n\ta: {}', /:2: this is not valid YAML.*Indent with spaces/],
    ['streams:\n  a:\n    files: *.csv', /:3: .*Put quotes around it/],
    ['streams:\n  a:\n    expect:\n      x: "a" > 1', /:4: this is not valid YAML.*put quotes around/],
    ['streams: { t: { <<: 5 } }', /lakefeed\.yaml: .*Check its anchors/],
    ['- a', /lakefeed\.yaml: expected settings, not a list/],
    ['lake: landing/lake', /:1: lake: lake is inside landing/],
    ['landing: .', /lake is inside landing[^]*checkpoints is inside landing/],
    ['checkpoints: ./lake/', /checkpoints is the same folder as lake/],
    ['landing: s3://b/data/in\nlake: s3://b/data', /landing is inside lake/],
    ['checkpoints: s3://b/c', /must be a local folder/],
  ])('%j', async (yaml, message) => {
    expect(await refusal(yaml)).toMatch(message);
  });

  test('in another encoding, under a near name or in no folder is not passed over', async () => {
    expect(await refusal(Buffer.from('# é\n', 'latin1'))).toContain('Save it as UTF-8');
    await expect(loadConfig(folderWith({ 'lakefeed.yml': '' }))).rejects.toThrow('Name it lakefeed.yaml');
    await expect(loadConfig(join(folderWith({}), 'typo'))).rejects.toThrow('there is no such folder');
  });

  test('given as an object is refused by path', () => {
    expect(() => parseConfig({ streams: { t: { dorp: [] } } }, '.')).toThrow(/^streams\.t\.dorp: /);
  });
});

describe('the environment', () => {
  test('fills keys, text, numbers and booleans, quoted or not', async () => {
    const config = await load(
      `# \${NOT_SET}
       server: { port: \${PORT}, tokens: [{ token: \${PORT}, tables: ["*"] }] }
       gold:
         \${NAME}: { sql: "select '$\${KEPT}', '\${EMPTY:-a: b}', '\${EMPTY}'", key: [a], sequence_by: a, history: "\${ON}" }`,
      { PORT: '8080', NAME: 'g', ON: 'true', EMPTY: '' },
    );
    expect(config.server).toMatchObject({ port: 8080, tokens: [{ token: '8080' }] });
    expect(config.gold.g).toMatchObject({ sql: "select '${KEPT}', 'a: b', ''", history: true });
  });

  test('never becomes syntax', async () => {
    const value = 'a" }\nlake: [x, #y $& ${OTHER}';
    const config = await load('streams: { t: { drop: [${VALUE}] } }', { VALUE: value, OTHER: 'no' });
    expect(config.streams.t.drop).toEqual([value]);
  });

  test('names each variable that is not set', async () => {
    expect(await refusal('lake: ${A}\nlanding: x/${B}')).toMatch(/:1: .* A is not set[^]*:2: .* B is not set/);
  });

  test('is not echoed', async () => {
    const secret = { SECRET: 'hunter2-hunter2' };
    for (const yaml of ['server: { port: "${SECRET}" }', 'server: { host: "${SECRET}" }', '${SECRET}: 1']) {
      expect(await refusal(yaml, secret)).not.toContain('hunter2');
    }
    expect((await load('lake: ${SECRET}', secret)).redact('at /hunter2-hunter2/x')).toBe('at /${SECRET}/x');
  });

  test('sets the brokers, over the file', async () => {
    const environment = { LAKEFEED_KAFKA_BROKERS: 'a:1, b:2' };
    expect((await loadConfig(folderWith({}), environment)).kafka?.brokers).toEqual(['a:1', 'b:2']);
    const { kafka } = await load('kafka: { brokers: [c:3], group: g }', environment);
    expect(kafka).toMatchObject({ brokers: ['a:1', 'b:2'], group: 'g' });
    expect((await load('', { LAKEFEED_KAFKA_BROKERS: '' })).kafka).toBeUndefined();
  });
});

test('an unquoted decimal in a flow map gets a hint', async () => {
  const message = await refusal('streams:\n  t: { columns: { a: decimal(12,2), b: { type: decimal(9, 2) } } }');
  expect(message).toContain('lakefeed.yaml:2: inside { }, the comma in decimal(12,2) ends the value');
  expect(message).toContain('Put quotes around it: "decimal(9,2)".');
  expect(message).toContain('2 faults');
});
