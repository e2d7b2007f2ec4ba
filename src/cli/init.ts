import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import { commandLine } from './invocation.js';
import { print } from './output/print.js';
import { plural } from './output/text.js';

const EXAMPLES = join(dirname(createRequire(import.meta.url).resolve('lakefeed/package.json')), 'examples');

/** What running an example in place leaves behind. */
const OUTPUT_FOLDERS = ['lake', 'checkpoints'];

const STARTER = `# Every setting is optional. With none, each subfolder of landing/ is a stream, with inferred types
# and repeated rows dropped. \`lakefeed check\` validates this file and prints the plan,
# and \`lakefeed test\` runs the cases in tests/.

# streams:
#   orders:                   # takes landing/orders/**
#     columns:                # other columns are inferred
#       order_id: bigint
#       total: decimal(12,2)
#     required: [order_id]
#     expect:                 # failing rows go to quarantine.orders
#       positive: total > 0
#     dedup: [order_id]       # or one of:
#     # dedup: row            # the default: equal rows count once, even inside one file
#     # dedup: across_files   # equal rows of one file all count, as two equal payments do; a re-sent file adds none
#     # dedup: false          # every row counts

# gold:
#   daily_sales:
#     sql: select order_date, count(*) as orders, sum(total) as total from silver.orders group by order_date
`;

/** It passes with the starter's settings, whether or not they are commented out. */
const STARTER_CASE = {
  'tests/repeats/landing/orders/sample.csv':
    'order_id,order_date,total\n1,2025-03-01,19.90\n2,2025-03-01,5.25\n2,2025-03-01,5.25\n',
  'tests/repeats/silver.orders.csv': 'order_id,order_date,total\n1,2025-03-01,19.90\n2,2025-03-01,5.25\n',
};

const DEDUP_CHOICE = `Equal rows count once. If a file can rightly hold a row twice, such as two equal payments,
give its stream \`dedup: across_files\` in lakefeed.yaml.`;

/** Writes a new project's files, or none of them if any is in the way. */
export async function init(dir: string, example: string | undefined): Promise<void> {
  const files =
    example === undefined
      ? new Map(Object.entries({ 'lakefeed.yaml': STARTER, ...STARTER_CASE }))
      : await exampleFiles(example);
  // Keep an existing README, and leave out the example's.
  if (existsSync(join(dir, 'README.md'))) files.delete('README.md');
  const taken = [...files.keys()].find((path) => existsSync(join(dir, path)));
  if (taken !== undefined) {
    const fix = 'Nothing was written. Give --dir a new folder.';
    throw new LakefeedError('usage', { where: join(dir, taken), why: 'it already exists', fix });
  }
  for (const folder of ['landing', ...OUTPUT_FOLDERS]) await mkdir(join(dir, folder), { recursive: true });
  if (!existsSync(join(dir, '.gitignore')))
    files.set('.gitignore', OUTPUT_FOLDERS.map((name) => `/${name}/\n`).join(''));
  for (const [path, content] of files) {
    await mkdir(dirname(join(dir, path)), { recursive: true });
    await writeFile(join(dir, path), content, { flag: 'wx' });
  }
  print(
    `Started a project in ${dir} (${plural(files.size, 'file')}).`,
    '',
    ...(example === undefined ? [DEDUP_CHOICE, ''] : []),
    nextStep(example, [...files.keys()]),
    `  ${commandLine(dir, 'run')}`,
  );
}

function nextStep(example: string | undefined, paths: readonly string[]): string {
  if (example === undefined) return 'Drop CSV, JSON or Parquet files in landing/<stream>/, and run:';
  if (paths.some((path) => path.startsWith('landing'))) return 'Its sample files are in landing/. Load them with:';
  return 'Set up its source as the top of lakefeed.yaml says, and run:';
}

async function exampleFiles(name: string): Promise<Map<string, string | Buffer>> {
  const folders = (await readdir(EXAMPLES, { withFileTypes: true })).filter((entry) => entry.isDirectory());
  const names = folders.map((entry) => entry.name).sort();
  if (!names.includes(name)) {
    throw new LakefeedError('usage', { where: name, why: 'there is no such example', fix: didYouMean(name, names) });
  }
  const root = join(EXAMPLES, name);
  const paths = (await readdir(root, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => relative(root, join(entry.parentPath, entry.name)))
    .filter((path) => !OUTPUT_FOLDERS.includes(path.split(/[/\\]/)[0] ?? ''));
  return new Map(await Promise.all(paths.map(async (path) => [path, await readFile(join(root, path))] as const)));
}
