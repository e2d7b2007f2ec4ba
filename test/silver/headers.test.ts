import { expect, test } from 'vitest';
import { findColumn, symbolsOf } from '../../src/core/headers.js';
import { layoutOf } from '../../src/delta/change.js';
import { replaySilver } from '../../src/silver/rebuild.js';
import { stateOf } from '../../src/silver/state.js';
import { TestProject } from '../support/project.js';
import { HEADER_CASES, landCases, outcomeOf } from './header-cases.js';

test.each([
  ['Margin (%)', '%'],
  ['Preis €', '€'],
  ['_id', '_'],
  ['car.__v', '__'],
  ['A-', '-'],
  ['Temp -5', '-'],
  ['Order-ID', ''],
  ['2024-01', ''],
  ['Q1 - Q2', ''],
  ['R&D, net?', ''],
])('the symbols of %s are "%s"', (header, symbols) => expect(symbolsOf(header)).toBe(symbols));

test.each([
  ['Margin %', 'margin_2'],
  ['margin(%)', 'margin_2'],
  ['margin', 'margin'],
  ['Margin 2', 'margin_2'],
  ['Margin €', undefined],
  ['id', 'id_2'],
  ['ID', 'id_2'],
  ['Total ($)', 'total'],
  ['Total %', undefined],
  ['Old %', 'old'],
])('the key %s means %s', (key, name) => {
  const headers = { margin: 'Margin $', margin_2: 'Margin %', id: '_id', id_2: 'id', total: 'Total', old: undefined };
  const columns = Object.entries(headers).map(([name, header]) => ({ name, header }));
  expect(findColumn(key, columns)?.name).toBe(name);
});

test('similar headers keep their own columns, and settings find them', async () => {
  const streams = Object.entries(HEADER_CASES).map(([name, { settings = {} }]) => [name, settings]);
  const project = new TestProject({ streams: Object.fromEntries(streams) });
  landCases(project);
  expect((await project.run()).failures).toEqual([]);
  for (const [name, { rows, notice }] of Object.entries(HEADER_CASES)) {
    const notices = notice ? [expect.stringMatching(notice)] : [];
    expect.soft(await outcomeOf(project, name), name).toEqual({ rows, notices });
  }
});

test('a stream from before headers were stored keeps its columns until it is rebuilt', async () => {
  // Such a stream applied both of these keys to its first column, and the last one won.
  const project = new TestProject({ streams: { t: { rename: { margin: 'pct' } } } });
  await project.feed('t', 'Margin $,Margin %\n500,12\n');
  const context = await project.open();
  const [bronze, silver] = await Promise.all([context.lake.snapshot('bronze.t'), context.lake.snapshot('silver.t')]);
  const fields = bronze.fields.map((one) => ({ ...one, metadata: { ...one.metadata, 'lakefeed.header': undefined } }));
  await context.lake.table('bronze.t').commit(bronze, { operation: 'TEST', layout: { ...layoutOf(bronze), fields } });
  const properties = { 'lakefeed.columns': JSON.stringify({ ...stateOf(silver).decisions, headers: undefined }) };
  await context.lake.table('silver.t').commit(silver, { operation: 'TEST', properties });

  project.config = { streams: { t: { rename: { 'Margin $': 'usd', 'Margin %': 'pct' } } } };
  project.drop('t/1.csv', 'Margin $,Margin %\n700,13\n');
  project.drop('t/2.csv', 'Margin %,Margin $\n15,900\n');
  await project.run();
  const { rows, notices } = await outcomeOf(project, 't');
  expect(rows).toEqual(['pct=500 margin_2=12', 'pct=700 margin_2=13', 'pct=900 margin_2=15']);
  expect(notices.join('\n')).toMatch(/stored without its header[^]*lakefeed rebuild t/);

  const reopened = await project.open();
  const { state } = await replaySilver(reopened, 't', await reopened.lake.snapshot('bronze.t'));
  expect(state.layout.fields.slice(0, 2).map(({ name }) => name)).toEqual(['usd', 'pct']);
  expect(state.decisions.notices.map(({ message }) => message).join()).not.toMatch(/rebuild/);
});
