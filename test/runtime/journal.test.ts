import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { silentLogger } from '../../src/core/logger.js';
import { BATCHES_KEPT, Journal } from '../../src/runtime/journal.js';
import { scratchFolder } from '../support/project.js';

const record = (batch: number) => ({ stage: 'silver.t', batch, input: { after_seq: batch }, rows_in: 1, rows_out: 1 });

test('only the latest batches keep their files', async () => {
  const journal = new Journal(scratchFolder(), silentLogger);
  for (let batch = 1; batch <= BATCHES_KEPT + 5; batch++) await journal.planned(record(batch));
  const folder = join(journal.folder, 'silver/t/offsets');
  expect(readdirSync(folder)).toHaveLength(BATCHES_KEPT);
  expect(JSON.parse(readFileSync(join(folder, '6.json'), 'utf8'))).toMatchObject({
    format: 1,
    input: { after_seq: 6 },
  });
});

test.each([
  ['a torn line is ended', '{"stage":', ['{"stage":'], ['progress.jsonl', 'silver']],
  ['a full file is rotated', '\n'.repeat(9 * 2 ** 20), [], ['progress.1.jsonl', 'progress.jsonl', 'silver']],
])('in progress.jsonl, %s', async (_, before, earlier, files) => {
  const journal = new Journal(scratchFolder(), silentLogger);
  writeFileSync(join(journal.folder, 'progress.jsonl'), before);
  await journal.committed(record(1));
  const lines = readFileSync(join(journal.folder, 'progress.jsonl'), 'utf8').trimEnd().split('\n');
  expect(JSON.parse(lines.pop())).toMatchObject({ batch: 1 });
  expect([lines, readdirSync(journal.folder).sort()]).toEqual([earlier, files]);
});
