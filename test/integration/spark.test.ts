import { cpSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { folderOf } from '../support/delta-rs.js';
import { filesOf } from '../support/lake.js';
import { markedTables } from '../support/marked.js';
import { installSpark } from '../support/spark.js';

let spark: Awaited<ReturnType<typeof installSpark>>;

beforeAll(async () => {
  spark = await installSpark();
});

const SCRIPT = `
*tables, theirs = args
summary = lambda table: list(spark.sql(f'select count(*), sum(id), sum(v) from delta.\`{table}\`').first())
result = [summary(table) for table in tables]
spark.sql(f'delete from delta.\`{theirs}\` where id between 30000 and 39999')
spark._jvm.org.apache.spark.sql.delta.DeltaLog.forTable(spark._jsparkSession, theirs).checkpoint()`;

test("Spark reads our deletion vectors, and we read Spark's from its checkpoint", async () => {
  const { project, snapshot, folders } = await markedTables();
  cpSync(folders[0], folderOf(project, 'gold.theirs'), { recursive: true });
  const summaries = await spark(SCRIPT, [...folders, folderOf(project, 'gold.theirs')]);
  expect(summaries).toEqual(folders.map(() => project.summary()));

  const context = await project.open();
  const paths = (files) => files.map(({ path }) => path).sort();
  expect(paths(await filesOf(context, 'gold.theirs'))).toEqual(paths(snapshot.files));
  expect((await context.lake.table('gold.theirs').log.readCheckpointHint()).version).toBe(snapshot.version + 1);
  for (let id = 30_000; id < 40_000; id++) project.expected.delete(id);
  expect(await project.rows('select count(*), sum(id), sum(v) from gold.theirs')).toEqual([project.summary()]);
});
