import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Change } from '../../src/delta/change.js';
import { markRows } from '../../src/delta/deletion-vectors/mark.js';
import { field } from '../../src/delta/schema.js';
import type { Context } from '../../src/lake/context.js';
import type { TableName } from '../../src/lake/lake.js';
import { Service } from '../../src/runtime/service.js';
import { writeFiles } from '../../src/sql/write.js';

export const HOUR = 3600_000;
export const DAY = 24 * HOUR;

export const PATIENTLY = { timeout: 45_000, interval: 20 };

export const ahead = (ms: number) => ({ clock: () => Date.now() + ms });

/** Commits a query's rows to a table, as a stage would, and returns the new files. */
export async function append(
  { lake, engine }: Context,
  name: TableName,
  query: string,
  { partitionBy = [], ...change }: Partial<Change> & { partitionBy?: string[] } = {},
) {
  const table = lake.table(name);
  return engine.session(async (session) => {
    const layout = { fields: (await session.describe(query)).map(({ name, type }) => field(name, type)), partitionBy };
    const add = await writeFiles(session, table, layout, query);
    const base = await table.snapshot();
    await table.commit(base, { operation: 'WRITE', layout: base ? undefined : layout, add, ...change });
    return add;
  });
}

export const range = (length: number) => Array.from({ length }, (_, index) => index);

/** Deletes the rows at `positions[i]` of the table's i-th file with deletion vectors, and returns the new version. */
export async function mark({ lake }: Context, name: TableName, positions: number[][]) {
  const table = lake.table(name);
  const committed = await table.commitWithRetry(async (base) => {
    const { add, remove } = await markRows(table, base!.files, positions);
    return { operation: 'DELETE', add, remove };
  });
  return committed!;
}

export async function filesOf({ lake }: Context, table: TableName) {
  return (await lake.snapshot(table))!.files;
}

/** Every file below a folder, with its size and time. */
export function listing(folder: string) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .sort()
    .flatMap((name) => {
      const info = statSync(join(folder, name));
      return info.isFile() ? `${name} ${info.size} ${info.mtimeMs}` : [];
    });
}

/** A watching service, which is stopped when the test ends. */
export async function serve(context: Context) {
  const stopping = new AbortController();
  const service = await Service.open(context, { once: false, signal: stopping.signal });
  const running = service.run();
  const stop = () => (stopping.abort(), running);
  onTestFinished(async () => void (await stop()));
  return { service, stop };
}
