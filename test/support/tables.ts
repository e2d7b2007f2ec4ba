import { field } from '../../src/delta/schema.js';
import type { TableName } from '../../src/lake/lake.js';
import { writeFiles } from '../../src/sql/write.js';
import { engine, type TestProject } from './project.js';

/** Makes a table hold a query's rows, in types that no landed file could give it. */
export async function putTable(project: TestProject, name: TableName, sql: string) {
  const table = (await project.open()).lake.table(name);
  await engine.session(async (session) => {
    const fields = (await session.describe(sql)).map((column) => field(column.name, column.type));
    const layout = { fields, partitionBy: [] };
    const [base, add] = [await table.snapshot(), await writeFiles(session, table, layout, sql)];
    await table.commit(base, { operation: 'WRITE', layout, add, remove: base?.files });
  });
}

/** Seeded noise with a deviation of one. */
export function noise(seed: number) {
  let state = seed;
  const uniform = () => (state = (state * 16807) % 2147483647) / 2147483647;
  return () => Array.from({ length: 12 }, uniform).reduce((total, value) => total + value) - 6;
}
