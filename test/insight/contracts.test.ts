import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { compareContracts } from '../../src/insight/contracts/compare.js';
import { allContracts, contractOf } from '../../src/insight/contracts/contract.js';
import { readContracts, writeContracts } from '../../src/insight/contracts/folder.js';
import type { Contract } from '../../src/insight/contracts/types.js';
import { scratchFolder, TestProject } from '../support/project.js';

const PROMISED: Contract = {
  contract: 1,
  table: 'silver.t',
  sources: [{ kind: 'files', name: 't/**', format: 'csv' }],
  format: { type: 'delta', reader: 1, writer: 2, partition_by: [] },
  columns: [
    { name: 'id', type: 'int', required: true, origin: 'declared' },
    { name: 'price', type: 'decimal(9,2)', required: false, origin: 'declared' },
    { name: 'blank', type: 'string', required: false, origin: 'untyped' },
  ],
  rules: {
    key: ['id'],
    expect: { paid: { check: 'price > 0', else: 'quarantine' }, cheap: { check: 'price < 9', else: 'warn' } },
    settings: {},
  },
};

function verdicts(edit: (contract) => unknown) {
  const edited = structuredClone(PROMISED);
  edit(edited);
  return compareContracts([PROMISED], [edited]).map(({ breaking }) => breaking);
}

describe('a contract', () => {
  it('states sources, format, columns and rules, and does not change with the rows', async () => {
    const project = new TestProject(`
      streams:
        t:
          rename: { Order ID: id }
          columns: { id: int }
          derive: { twice: id * 2 }
          required: [id]
          expect: { positive: id > 0 }
          dedup: [id]
      gold: { g: { sql: "select id, count(*) as n from silver.t group by id" } }`);
    await project.feed('t', 'Order ID,Name,Blank\n1,a,\n');
    const silver = await contractOf(await project.open(), 'silver.t');
    expect(silver).toMatchObject({
      sources: [{ kind: 'files', name: 't/**' }, { name: 'bronze.t' }],
      format: { type: 'delta', reader: 1, writer: 2 },
      rules: { key: ['id'], expect: { positive: { check: 'id > 0', else: 'quarantine' } } },
    });
    expect(silver.columns.filter(({ origin }) => origin !== 'lakefeed')).toEqual([
      { name: 'id', type: 'int', required: true, origin: 'declared' },
      { name: 'name', type: 'string', required: false, origin: 'inferred' },
      { name: 'blank', type: 'string', required: false, origin: 'untyped' },
      { name: 'twice', type: 'int', required: false, origin: 'derived', expression: 'id * 2' },
    ]);
    const before = await allContracts(await project.open());
    const gold = before.find(({ table }) => table === 'gold.g');
    expect([gold.columns.map(({ name }) => name), gold.rules.key]).toEqual([['id', 'n'], ['id']]);

    await project.feed('t', 'Order ID,Name,Blank\n2,b,\n-1,c,\n');
    expect(await allContracts(await project.open())).toEqual(before);
    project.config = project.config.replace('as n', 'as m');
    const unrun = compareContracts(before, await allContracts(await project.open()));
    expect(unrun.filter(({ breaking }) => breaking).map(({ change }) => change)).toEqual(['column n is gone']);
    project.config = project.config.replace(/gold:.*/, '');
    expect(compareContracts(before, await allContracts(await project.open()))).toEqual([
      { table: 'gold.g', breaking: true, change: expect.stringContaining('gone') },
    ]);
  });

  it.each([
    ['a lost column', (c) => c.columns.pop()],
    ['a narrower decimal', (c) => (c.columns[1].type = 'decimal(9,3)')],
    ['whole numbers turned to fractions', (c) => (c.columns[0].type = 'double')],
    ['a column no longer required', (c) => (c.columns[0].required = false)],
    ['another key', (c) => c.rules.key.push('price')],
    ['a key that holds only for a while', (c) => (c.rules.key_scope = 'within 2h of at')],
    ['an edited expectation', (c) => (c.rules.expect.paid.check = 'price >= 0')],
    ['an expectation made a warning', (c) => (c.rules.expect.paid.else = 'warn')],
    ['history', (c) => (c.rules.settings.history = true)],
    ['a newer reader', (c) => (c.format.reader = 3)],
  ])('is broken by %s', (_, edit) => expect(verdicts(edit)).toEqual([true]));

  it.each([
    ['a new column', (c) => c.columns.push({ ...c.columns[0], name: 'more' })],
    ['another order', (c) => c.columns.reverse()],
    ['a longer integer', (c) => (c.columns[0].type = 'bigint')],
    ['a wider decimal', (c) => (c.columns[1].type = 'decimal(12,3)')],
    ['a first type', (c) => (c.columns[2].type = 'date')],
    ['a lost warning', (c) => delete c.rules.expect.cheap],
    ['a stricter expectation', (c) => (c.rules.expect.paid = { check: 'price>0', else: 'fail' })],
    ['partitions', (c) => c.format.partition_by.push('id')],
  ])('survives %s', (_, edit) => expect(verdicts(edit)).toEqual([false]));
});

describe('a folder of contracts', () => {
  it('reads back what was written, drops stale contracts and spares other files', async () => {
    const folder = scratchFolder();
    await writeContracts(folder, [PROMISED, { ...PROMISED, table: 'gold.old' }]);
    writeFileSync(join(folder, 'package.json'), '{}');
    expect(await writeContracts(folder, [PROMISED])).toEqual(['gold.old']);
    expect(await readContracts(folder)).toEqual([PROMISED]);
    expect(readdirSync(folder).sort()).toEqual(['package.json', 'silver.t.json']);
  });

  it.each([
    [undefined, 'there are no contracts here'],
    ['{', 'cannot be read as JSON'],
    ['{"contract": 1}', 'it is not a contract: table'],
    ['{"contract": 2}', 'Upgrade lakefeed'],
  ])('that holds %s cannot pass a check', async (text, message) => {
    const folder = scratchFolder();
    if (text) writeFileSync(join(folder, 'gold.g.json'), text);
    await expect(readContracts(folder)).rejects.toThrow(message);
  });
});
