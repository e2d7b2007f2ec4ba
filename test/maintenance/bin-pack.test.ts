import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { AddFile } from '../../src/delta/actions.js';
import { countRows } from '../../src/delta/snapshot.js';
import { columnStatistics } from '../../src/delta/statistics.js';
import { FILES_TOLERATED, planMerges } from '../../src/maintenance/bin-pack.js';

const RULES = { maxRows: 500_000, neighboursOnly: true, thorough: false };

const run = (first: number, rows: number): AddFile => ({
  path: `${first}+${rows}`,
  partitionValues: {},
  size: 2000 + 20 * rows,
  modificationTime: 0,
  dataChange: true,
  stats: `{"numRecords":${rows},"minValues":{"_seq":${first}}}`,
});
const firstOf = (file: AddFile) => Number(columnStatistics(file, '_seq').min);

/** Appends files of these sizes, merging after each, with merged files listed last as in a snapshot. */
function simulate(sizes: number[], rules = RULES) {
  let files: AddFile[] = [];
  let [next, rewritten, mostSmall] = [1, 0, 0];
  const merges: AddFile[][] = [];
  for (const rows of sizes) {
    files.push(run(next, rows));
    next += rows;
    for (const group of planMerges(files, rules)) {
      files = [...files.filter((file) => !group.includes(file)), run(firstOf(group[0]), countRows(group))];
      rewritten += countRows(group);
      merges.push(group);
    }
    mostSmall = Math.max(mostSmall, files.filter((file) => countRows([file]) < rules.maxRows / 2).length);
  }
  return { files, merges, mostSmall, amplification: rewritten / (next - 1) };
}

describe('planning merges', () => {
  it('leaves a few small files alone', () => {
    expect(simulate(Array(FILES_TOLERATED - 1).fill(10)).merges).toEqual([]);
    expect(simulate(Array(FILES_TOLERATED).fill(10)).files).toHaveLength(1);
  });

  it('does not rewrite a load of ample files, until small ones follow it', () => {
    expect(simulate([...Array(30).fill(100_000), 500]).merges).toEqual([]);
    expect(simulate([...Array(30).fill(100_000), 500, 500]).files).toHaveLength(7);
  });

  it('keeps the number of small files level over 10,000 batches, rewriting each row only a few times', () => {
    const { files, mostSmall, amplification } = simulate(Array(10_000).fill(500));
    expect(mostSmall).toBeLessThan(FILES_TOLERATED);
    expect(files.length).toBeLessThan(5_000_000 / 250_000 + FILES_TOLERATED);
    expect(amplification).toBeLessThan(6);
  });

  it('merges only unbroken runs in order, and never past the limit', () => {
    const size = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 20_000 }), fc.constant(300_000));
    const property = fc.property(fc.array(size, { minLength: 30, maxLength: 80 }), fc.boolean(), (sizes, thorough) => {
      const { files, merges } = simulate(sizes, { ...RULES, thorough });
      expect(countRows(files)).toBe(sizes.reduce((a, b) => a + b));
      for (const group of merges) {
        expect(countRows(group)).toBeLessThanOrEqual(RULES.maxRows);
        expect(group.map(firstOf)).toEqual(group.map((_, n) => firstOf(group[0]) + countRows(group.slice(0, n))));
      }
    });
    fc.assert(property, { seed: 7, numRuns: 40 });
  });

  it('does not rewrite a large file for the sake of a few rows, unless it is to be thorough', () => {
    const files = [run(1, 200_000), ...Array.from({ length: 20 }, (_, n) => run(200_001 + n, 1))];
    expect(planMerges(files, RULES)).toEqual([files.slice(1)]);
    expect(planMerges(files, { ...RULES, thorough: true })).toEqual([files]);
  });

  it('leaves alone a file whose rows it cannot count', () => {
    const files = [run(1, 1), run(2, 1), { ...run(3, 1), stats: undefined }];
    expect(planMerges(files, { ...RULES, neighboursOnly: false, thorough: true })).toEqual([files.slice(0, 2)]);
  });
});
