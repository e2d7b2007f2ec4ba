import { appendFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { record, unscaled } from '../support/avro.js';
import { avroBlock, avroFile } from '../support/packed.js';
import { TestProject } from '../support/project.js';
import { decode, refusal, rows } from './support.js';

const PRICE = { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 };
const SCHEMA = record('r', { Id: 'long', zip: 'string', price: PRICE });
const value = (Id) => ({ Id, zip: '10001', price: unscaled(-325n) });
const file = (codec?) => avroFile(SCHEMA, [[value(1n), value(2n)], [], [value(3n)]], codec);

test.each(['null', 'deflate', 'snappy'])('blocks with the codec %s are read in order', async (codec) => {
  expect(await rows(file(codec))).toEqual(['1', '2', '3'].map((id) => ({ id, zip: '10001', price: '-3.25' })));
});

test('a file keeps its types, and is read on when blocks are appended', async () => {
  const p = new TestProject();
  const first = avroFile(SCHEMA, [[value(1n), value(2n)]]);
  const path = p.drop('t/a.avro', first);
  await p.run();
  appendFileSync(path, file().subarray(first.length));
  await p.run();
  expect(await p.column('select id from bronze.t order by _seq')).toEqual(['1', '2', '3']);
  expect(await p.rows('select distinct zip, typeof(price) from silver.t')).toEqual([['10001', 'DECIMAL(9,2)']]);
});

test('a file with no records has its columns', async () => {
  expect(await decode(avroFile(SCHEMA, []))).toMatchObject({
    rows: [],
    shape: { columns: [{ name: 'id' }, { name: 'zip' }, { name: 'price' }] },
  });
});

const withBlock = (count, content, codec?) =>
  Buffer.concat([avroFile('int', [], codec), avroBlock(count, Buffer.from(content))]);

test.each([
  [/header of the Avro file is cut short/, file().subarray(0, 40)],
  [/Avro file is cut short/, file().subarray(0, -1)],
  [/does not end in the file's marker/, Buffer.concat([file().subarray(0, -1), Buffer.from('!')])],
  [/in record 2.*ends too soon/, withBlock(2, [2])],
  [/more than its records/, withBlock(1, [2, 2])],
  [/wrong checksum/, withBlock(1, [1, 0, 2, 0, 0, 0, 0], 'snappy')],
  [/limit of 128 MB/, withBlock(1, [255, 255, 255, 255, 7, 0, 0, 0, 0], 'snappy')],
  [/codec, "lzo"/, avroFile('int', [], 'lzo')],
  [/schema is invalid/, avroFile('no such type', [])],
])('refused: %s', async (cause, content) => expect(await refusal(content)).toMatch(cause));
