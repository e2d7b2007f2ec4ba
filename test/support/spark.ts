import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { pythonWith } from './python.js';

const DELTA = { artifact: 'delta-spark_4.2_2.13', version: '4.4.1' };

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>lakefeed</groupId><artifactId>spark</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>io.delta</groupId><artifactId>${DELTA.artifact}</artifactId><version>${DELTA.version}</version></dependency>
  </dependencies>
</project>`;

const START = `
import json, os, sys, tempfile
from pyspark.sql import SparkSession
jars, *args = sys.argv[1:]
home = tempfile.TemporaryDirectory()
os.chdir(home.name)
spark = SparkSession.builder.master('local[2]').config(map={
    'spark.driver.host': '127.0.0.1', 'spark.driver.bindAddress': '127.0.0.1', 'spark.ui.enabled': 'false',
    'spark.driver.extraClassPath': jars + '/*', 'spark.driver.extraJavaOptions': '-XX:TieredStopAtLevel=1',
    'spark.databricks.delta.snapshotPartitions': '1', 'spark.sql.shuffle.partitions': '1',
    'spark.sql.extensions': 'io.delta.sql.DeltaSparkSessionExtension',
    'spark.sql.catalog.spark_catalog': 'org.apache.spark.sql.delta.catalog.DeltaCatalog'}).getOrCreate()
`;

/** Installs Spark with Delta on first use. The function runs a script that has `spark` and `args`, and gives its `result`. */
export async function installSpark() {
  const [python, jars] = await Promise.all([pythonWith('pyspark==4.2.0'), fetchDelta()]);
  return async (script: string, args: string[]) => {
    const whole = `${START}${script}\nprint(json.dumps(result))`;
    const output = await python.run(whole, [jars, ...args], { SPARK_LOCAL_IP: '127.0.0.1' });
    return JSON.parse(output.trim().split('\n').at(-1)!);
  };
}

async function fetchDelta() {
  const jars = join(tmpdir(), `lakefeed-${DELTA.artifact}-${DELTA.version}`);
  if (existsSync(jars)) return jars;
  const work = mkdtempSync(`${jars}-partial-`);
  try {
    writeFileSync(join(work, 'pom.xml'), POM);
    const goal = ['dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=jars'];
    await promisify(execFile)('mvn', ['--quiet', '--batch-mode', ...goal], { cwd: work });
    // Spark brings the other libraries, in versions of its own.
    for (const name of readdirSync(join(work, 'jars')))
      if (!/^(delta|unitycatalog)-/.test(name)) rmSync(join(work, 'jars', name));
    renameSync(join(work, 'jars'), jars);
    return jars;
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}
