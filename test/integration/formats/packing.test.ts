/** Compression and tar from the real commands, bombs in each container, and many mutations. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { refusal, rows } from '../../decode/support.js';
import { record } from '../../support/avro.js';
import { installDebianPackages } from '../../support/debian.js';
import { DAMAGED, expectSurvival } from '../../support/mutations.js';
import { avroBlock, avroFile } from '../../support/packed.js';
import { scratchFolder } from '../../support/project.js';
import { xlsx } from '../../support/workbook.js';

beforeAll(() => installDebianPackages('zstd', 'bzip2', 'xz-utils'));

const output = (command: string, cwd?: string) => execFileSync('sh', ['-c', command], { cwd, maxBuffer: 2 ** 28 });

const IDS = Array.from({ length: 60_000 }, (_, n) => String(n * 7919));

test.each([
  'zstd -c a.csv',
  'zstd -19 --long --no-check < a.csv',
  'pzstd -q -c a.csv',
  'bzip2 -1 -c a.csv',
  'xz -9 -c a.csv',
  'xz --check=none --block-size=50000 -T2 -c a.csv',
  '(head -c 99999 a.csv | xz; head -c 8 /dev/zero; tail -c +100000 a.csv | xz --check=crc32)',
  ...['gnu', 'pax', 'ustar'].map((format) => `tar --format=${format} -c .`),
  ...['gzip', 'zstd', 'bzip2', 'xz'].map((packer) => `tar --${packer} -c a.csv`),
])('%s', async (command) => {
  const dir = scratchFolder();
  writeFileSync(join(dir, 'a.csv'), `id\n${IDS.join('\n')}\n`);
  expect((await rows(output(command, dir))).map(({ id }) => id)).toEqual(IDS);
});

test('xz with SHA-256 is refused as such', async () => {
  expect(await refusal(output('echo id | xz --check=sha256'))).toMatch(/SHA-256/);
});

describe('a bomb is refused', () => {
  // 32 MB of rows, many times over: 32 GB in all.
  const repeated = (packer: string) =>
    Buffer.concat(Array(1000).fill(output(`yes ${'a'.repeat(4000)} | head -8000 | ${packer}`)));

  test.each(['zstd', 'bzip2', 'xz -0'])('in %s', async (packer) => {
    expect(await refusal(repeated(packer), { max_expansion: 2 })).toMatch(/read.max_expansion/);
  });

  test('in tar, also as a sparse file', async () => {
    const dir = scratchFolder();
    expect(await refusal(output('truncate -s 400M a.csv; tar --zstd -c a.csv', dir))).toMatch(/read.max_expansion/);
    for (const format of ['gnu', 'pax']) {
      expect(await refusal(output(`tar --format=${format} --sparse -c a.csv`, dir))).toMatch(/sparse/);
    }
  });

  test('in Avro records that take no bytes', async () => {
    const bomb = Buffer.concat([
      avroFile(record('r', { ['n'.repeat(2000)]: 'null' }), []),
      avroBlock(2n ** 60n, Buffer.of()),
    ]);
    expect(await refusal(bomb)).toMatch(/read.max_expansion/);
  });

  test('in a long text that many cells share', async () => {
    const xml = `<row>${'<c t="s"><v>0</v></c>'.repeat(10)}</row>`.repeat(5000);
    const bomb = xlsx({ A: { xml } }, { strings: `<si><t>${'a'.repeat(1_000_000)}</t></si>` });
    expect(await refusal(bomb, { max_expansion: 2 })).toMatch(/read.max_expansion/);
  });

  test('in XML entities', async () => {
    const bomb = `<!DOCTYPE rows [<!ENTITY a "${'x'.repeat(60_000)}">]><rows>${'<row a="&a;"/>'.repeat(50_000)}</rows>`;
    expect(await refusal(bomb)).toMatch(/read.max_expansion/);
  });
});

test.each(Object.entries(DAMAGED))('a damaged %s file is read or refused', (format, damage) =>
  expectSurvival(format, damage, Number(process.env.MUTATIONS ?? 200)),
);
