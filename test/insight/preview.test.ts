import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatPreview } from '../../src/cli/views/preview.js';
import { previewFile } from '../../src/insight/preview/preview.js';
import { scratchFolder, TestProject } from '../support/project.js';

async function preview(project: TestProject, content: string | Uint8Array, name = 'new.csv') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  const listing = () => readdirSync(project.dir, { recursive: true });
  const before = listing();
  const result = await previewFile(await project.open(), 't', path);
  expect(listing()).toEqual(before);
  return result;
}

test('a preview gives the encoding, dialect, columns, types and rejects', async () => {
  const project = new TestProject('streams: { t: { columns: { qty: int } } }');
  const text = '\ufeffItem Name;Qty;Day\r\ncafé;2;2025-03-01\r\ncafé;2;2025-03-01\r\ntea;many;2025-03-02\r\njam;1;\r\n';
  const result = await preview(project, Buffer.from(text, 'utf16le'));

  expect(result.shapes).toMatchObject([
    { format: 'csv', encoding: expect.stringMatching(/utf-?16/i), delimiter: ';', headerLine: 1 },
  ]);
  expect(result.counts).toMatchObject({ bronze: 4, silver: 2, duplicates: 1, quarantined: 1 });
  expect(result.columns).toEqual([
    { name: 'item_name', type: 'string', nulls: 0, example: 'café' },
    { name: 'qty', type: 'int', nulls: 0, example: '2' },
    { name: 'day', type: 'date', nulls: 1, example: '2025-03-01' },
  ]);
  expect(result.rejects).toEqual([{ reason: 'type:qty', rows: 1, row: 3, message: expect.stringContaining('many') }]);
  expect(await formatPreview('new.csv', result, ['t'])).toMatch(
    /delimiter semicolon[^]*type:qty[^]*4 rows: 2 to silver/,
  );
});

test("a preview goes by the stream's recorded types and its rule for new columns", async () => {
  const project = new TestProject('streams: { t: { evolve: fail } }');
  await project.feed('t', 'id,size\n1,5\n');

  const misfit = await preview(project, 'id,size\n2,large\n');
  expect(misfit.columns[1]).toMatchObject({ name: 'size', type: 'bigint', nulls: 1 });
  expect(misfit.counts.rescued).toBe(1);
  expect((await preview(project, 'id,size,colour\n2,5,red\n')).error).toContain('new column "colour"');
});

test('a file that cannot be read is refused with the cause', async () => {
  const damaged = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 0xff, 0xff, 0xff]);
  await expect(preview(new TestProject(), damaged, 'new.csv.gz')).rejects.toMatchObject({ kind: 'data' });
});
