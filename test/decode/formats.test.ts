import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readSchema } from '../../src/config/schema/read.js';
import { EXTENSIONS, FORMATS } from '../../src/decode/formats.js';
import { TestProject } from '../support/project.js';

test('`read.format` offers just the formats in the table, and no two share an extension', () => {
  expect(FORMATS.map(({ name }) => name)).toEqual(readSchema.shape.format.unwrap().options);
  expect(new Set(EXTENSIONS).size).toBe(EXTENSIONS.length);
});

test.each(['jsonl', 'ldjson', 'geojson'])(
  'a number in a .%s file has a point, whatever CSV files had',
  async (suffix) => {
    const p = new TestProject();
    await p.feed('t', 'id;weight\n1;2,5\n');
    p.drop(`t/later.${suffix}`, '{"id": 2, "weight": 1.234}\n');
    await p.run();
    expect(await p.column('select weight from silver.t order by id')).toEqual([2.5, 1.234]);
  },
);

test("no extension of a packed file is part of its stream's name, unless the lake has it so", async () => {
  const p = new TestProject({ streams: { old_psv: { files: 'old.psv.gz' } } });
  p.drop('old.psv.gz', gzipSync('a|b\n1|2\n'));
  await p.run();
  p.config = {};
  p.drop('new.psv.gz', gzipSync('a|b\n1|2\n'));
  await p.run();
  expect(await p.column('select stream from meta.files order by 1')).toEqual(['new', 'old_psv']);
});
