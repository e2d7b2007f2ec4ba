/** The command line of each contender for a project folder. The peers are installed on first use. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DELTA_RS, pythonWith } from '../test/support/python.js';

export const pathTo = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

export const lakefeed = (dir: string, ...args: string[]) => [
  process.execPath,
  pathTo('../dist/lakefeed.cjs'),
  ...args,
  '--dir',
  dir,
];

export async function polars(dir: string): Promise<string[]> {
  return [(await pythonWith(...DELTA_RS, 'polars==2.2.0')).executable, pathTo('peers/polars_script.py'), dir];
}

export async function spark(dir: string, mode: 'once' | 'watch'): Promise<string[]> {
  return [(await pythonWith('pyspark==4.2.0')).executable, pathTo('peers/spark_streaming.py'), dir, mode, deltaJars()];
}

/** The baseline: DuckDB alone, converting the files to Parquet once. */
export function duckdb(dir: string): string[] {
  const script = `const { DuckDBInstance } = await import(${JSON.stringify(import.meta.resolve('@duckdb/node-api'))});
    await (await (await DuckDBInstance.create()).connect()).run(process.argv[1]);`;
  const [first = ''] = readdirSync(join(dir, 'landing/trips'));
  const reader = first.endsWith('.csv') ? 'read_csv' : 'read_json';
  return [
    process.execPath,
    '--input-type=module',
    '-e',
    script,
    `copy (from ${reader}('landing/trips/*')) to 'floor.parquet'`,
  ];
}

function deltaJars(): string {
  const home = join(tmpdir(), 'lakefeed-delta-spark');
  const [jars, partial] = [join(home, 'jars'), join(home, 'partial')];
  if (existsSync(jars)) return jars;
  mkdirSync(home, { recursive: true });
  writeFileSync(
    join(home, 'pom.xml'),
    `<project><modelVersion>4.0.0</modelVersion><groupId>lakefeed</groupId><artifactId>bench</artifactId><version>1</version>
     <dependencies><dependency><groupId>io.delta</groupId><artifactId>delta-spark_4.2_2.13</artifactId><version>4.4.1</version>
     </dependency></dependencies></project>`,
  );
  const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=partial'];
  execFileSync('mvn', ['-q', '-B', ...goal], { cwd: home, stdio: ['ignore', 2, 2] });
  // Spark brings the other libraries itself, in other versions.
  for (const jar of readdirSync(partial)) if (!/^(delta|unitycatalog)-/.test(jar)) rmSync(join(partial, jar));
  renameSync(partial, jars);
  return jars;
}
