/** `meta.batches`: a row for each batch whose commit is still in a table's log. */
import { mapConcurrently } from '../core/collections.js';
import type { JsonObject } from '../core/json.js';
import { commitInfoOf } from '../delta/actions.js';
import type { Lake, TableName } from '../lake/lake.js';
import { literal } from '../sql/quote.js';

const PARALLEL_READS = 32;

const COLUMNS = {
  stage: 'varchar',
  batch: 'bigint',
  table_name: 'varchar',
  version: 'bigint',
  started_at: 'timestamptz',
  duration_ms: 'bigint',
  rows_in: 'bigint',
  rows_out: 'bigint',
  /** Whatever else the stage counted, as JSON. */
  metrics: 'varchar',
};

export async function batchesQuery(lake: Lake, until?: Date): Promise<string> {
  const batches: JsonObject[][] = [];
  for (const table of await lake.list()) batches.push(await batchesOf(lake, table, until?.getTime() ?? Infinity));
  const rows = `from_json(${literal(JSON.stringify(batches.flat()))}, ${literal(JSON.stringify([COLUMNS]))})`;
  return `select * from (select unnest(${rows}, max_depth := 2)) order by started_at, stage, batch`;
}

async function batchesOf(lake: Lake, table: TableName, until: number): Promise<JsonObject[]> {
  const { log } = lake.table(table);
  const found = await mapConcurrently((await log.list()).commits, PARALLEL_READS, async (version) => {
    const commit = await log.readCommit(version);
    const { timestamp = 0, lakefeed } = (commit && commitInfoOf(commit)) ?? {};
    const summary = lakefeed?.batch as JsonObject | undefined;
    if (!summary || timestamp > until) return [];
    const { stage, batch, started_at, duration_ms, rows_in, rows_out, ...others } = summary;
    const metrics = JSON.stringify(others);
    return [{ stage, batch, table_name: table, version, started_at, duration_ms, rows_in, rows_out, metrics }];
  });
  return found.flat();
}
