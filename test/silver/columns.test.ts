import { describe, expect, test } from 'vitest';
import { schemaChanges } from '../../src/silver/state.js';
import { TestProject } from '../support/project.js';
import { fed, types } from './helpers.js';

test('rename, drop, replace, map and default take either spelling of a name', async () => {
  const project = await fed(
    `{ rename: { VendorID: Vendor$, cust: customer }, drop: [Junk Col], columns: { vendor_id: int, constructor: string,
       Country: { replace: { "Â": "" }, map: { US: United States }, default: unknown }, qty: { type: double, default: 1.5 } } }`,
    'VendorID,junk_col,country,cust,qty\n1,x,Â US ,a,NA\n',
    'vendor id,customer,cust,qty\n2,b,,"2,5"\n3,c,d,\n',
  );
  expect(Object.keys(await types(project))).toEqual(['Vendor$', 'country', 'customer', 'qty', 'constructor']);
  expect(await project.rows('select "Vendor$", country, customer, qty, _rescued from silver.t order by 1')).toEqual([
    [1, 'United States', 'a', 1.5, null],
    [2, 'unknown', 'b', 2.5, null],
    [3, 'unknown', 'd', 1.5, '{"customer":"c"}'],
  ]);
});

describe('nested JSON', () => {
  test('objects are flattened with their digits intact, and arrays stay text', async () => {
    const project = await fed(
      '{ columns: { first: { from: "a.list[0]", type: string }, raw: string } }',
      `{"a_b": 1, "a": {"b": 2, "Deep Key": {"n": 9100000000000000001}, "x": 0.1234567890123456789, "list": [1.10, "2.50", {"k": 3}], "s": ":1.0", "none": null, "a/~": "k"}, "raw": {"q": 1}}\n` +
        '{"a": "flat"}\n',
    );
    expect(
      await project.rows(
        "select a_b, a_b_2, a_deep_key_n::varchar, a_x, a_list, a_s, a_a, first, raw::json->>'q', a from silver.t order by _seq",
      ),
    ).toEqual([
      [1, 2, '9100000000000000001', '0.1234567890123456789', '[1.10,"2.50",{"k":3}]', ':1.0', 'k', '1.10', '1', null],
      [null, null, null, null, null, null, null, null, null, 'flat'],
    ]);
  });

  test('a nested key and a flat column of the same name are one column across files', async () => {
    const project = await fed('{}', '{"car": {"Make": "a"}}\n', 'car.make\nb\n', '{"car": {"make": "c"}}\n');
    expect(await types(project)).toEqual({ car_make: 'string' });
    expect(await project.column('select car_make from silver.t order by 1')).toEqual(['a', 'b', 'c']);
  });

  test('text that looks like JSON stays text, and so does a map with too many keys', async () => {
    const map = JSON.stringify(Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [`k${n}`, n])));
    const project = await fed('{}', `{"text": "{\\"a\\": 1}", "scores": ${map}}\n`);
    expect(await project.rows('select text, scores from silver.t')).toEqual([['{"a": 1}', map]]);
  });
});

describe('a new column', () => {
  const files = ['id\n1\n', 'id,extra\n2,x\n'];

  test('is added, and the change is listed', async () => {
    const project = await fed('{}', ...files);
    expect(await project.column('select extra from silver.t order by id')).toEqual([null, 'x']);
    expect(schemaChanges(await (await project.open()).lake.snapshot('silver.t'))).toMatchObject([
      { column: 'extra', change: 'added', file: 't/001.csv' },
    ]);
  });

  test('is rescued', async () => {
    const project = await fed('{ evolve: rescue }', ...files);
    expect(await types(project)).toEqual({ id: 'long' });
    expect(await project.column('select _rescued from silver.t order by id')).toEqual([null, '{"extra":"x"}']);
  });

  test('stops the stream at its file until the config knows it', async () => {
    const project = new TestProject('streams: { t: { evolve: fail } }');
    files.forEach((content, n) => project.drop(`t/${n}.csv`, content));
    expect((await project.run()).failures).toMatchObject([{ message: expect.stringMatching(/t\/1.csv.*"extra"/) }]);
    expect(await project.column('select id from silver.t')).toEqual([1]);
    project.config = 'streams: { t: { evolve: fail, columns: { extra: string } } }';
    await project.run();
    expect(await project.column('select extra from silver.t order by id')).toEqual([null, 'x']);
  });

  test('is not required of the files before it', async () => {
    const project = new TestProject('streams: { t: { required: all } }');
    [...files, 'id\n3\n'].forEach((content, n) => project.drop(`t/${n}.csv`, content));
    await project.run();
    expect(await project.column('select id from silver.t order by id')).toEqual([1, 2]);
  });
});

test('a config that changes the layout rewrites what it safely can, and otherwise asks for a rebuild', async () => {
  const project = await fed('{ columns: { v: int } }', 'p,v\na,1\n');
  project.config = 'streams: { t: { columns: { v: bigint }, partition_by: [p] } }';
  await project.feed('t', 'p,v\nb,2\n');
  expect(await project.rows('select p, v from silver.t order by 1')).toEqual([
    ['a', 1],
    ['b', 2],
  ]);
  project.config = 'streams: { t: { columns: { v: date } } }';
  await expect(project.feed('t', 'p,v\nc,2025-01-01\n')).rejects.toThrow(/lakefeed rebuild t/);
});
