import type { DatabaseConfig } from '../../config/schema/polled.js';
import { foldHeader, symbolsOf } from '../../core/headers.js';
import { nameColumns } from '../../decode/names.js';
import { recordsFromRows } from '../../decode/text-rows.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import type { SourceResult } from '../../lake/source.js';
import { cursorTable, type SourceTypes, typesOf } from '../../lake/stored/cursor.js';
import type { Session } from '../../sql/session.js';
import { Database } from './database.js';
import type { Column, TextRow } from './driver.js';
import { type Position, positionOf, SeenRows } from './position.js';
import { readPages, startSweep, type Sweep } from './sweep.js';
import { describeTable, type SourceTable } from './table.js';

export interface DatabaseStream {
  readonly context: Context;
  readonly stream: string;
  readonly config: DatabaseConfig;
}

export interface SweepResult {
  /** Undefined if a whole sweep found nothing new. */
  readonly result: SourceResult | undefined;
  readonly sweepEnded: boolean;
}

/** Reads one batch, starting from the position in a snapshot of the stream's cursor table. */
export async function readBatch(
  { context, stream, config }: DatabaseStream,
  stored: Snapshot | undefined,
  session: Session,
): Promise<SweepResult> {
  const { lake, logger } = context;
  const database = await Database.connect(config, context.config.locate('streams', stream, 'database'), session.signal);
  session.defer(() => database.close());
  const table = await describeTable(database, config);
  const seen = await SeenRows.load(session, lake, cursorTable(stream), stored);

  const identity = { table: config.table, cursor: table.cursor.name, key: table.key.map(({ name }) => name) };
  const before = positionOf(stored);
  const previous = before && stillValid(before, identity);
  if (before && !previous) logger.warn({ stream }, 'The table or its cursor has changed, so reading starts afresh');
  const start = previous && previous.part !== 'done' ? previous : await startSweep(table, previous?.nextFloor);

  // New types get a commit to themselves, so that silver never sees a row before its types.
  const known = typesOf(stored);
  const newTypes = [...sourceTypes(table)].filter(([name, type]) => known.get(name) !== type);

  let [sweep, read, fresh] = [start, 0, 0];
  async function* freshPages(): AsyncGenerator<(string | null)[][]> {
    for await (const page of readPages(table, start, config.page_size)) {
      const rows = await seen.unseen(table.columns, page.rows);
      [sweep, read, fresh] = [page.sweep, read + page.rows.length, fresh + rows.length];
      yield rows.map((row) => spell(table.columns, row));
      if (fresh >= config.max_rows_per_batch) return;
    }
  }
  const workspace = { session, scratch: await lake.storage.scratch() };
  const records = await recordsFromRows(
    workspace,
    table.columns.map(({ name }) => name),
    newTypes.length > 0 ? [] : freshPages(),
    table.columns.flatMap(({ kind }, index) => (kind === 'json' ? [index] : [])),
  );

  const sweepEnded = sweep.part === 'done';
  if (fresh === 0 && sweepEnded && previous?.part === 'done') return { result: undefined, sweepEnded };
  const result = {
    records,
    outbox: await seen.outbox({ ...identity, sweep }, new Map([...known, ...newTypes])),
    metrics: { rows_scanned: read, high_mark: sweep.top },
  };
  return { result, sweepEnded };
}

/** The stored sweep, unless the table or cursor setting has changed. If the key has, paging restarts from the floor. */
function stillValid(
  { table, cursor, key, sweep }: Position,
  now: Pick<Position, 'table' | 'cursor' | 'key'>,
): Sweep | undefined {
  if (table !== now.table || cursor !== now.cursor) return undefined;
  return JSON.stringify(key) === JSON.stringify(now.key) ? sweep : { ...sweep, after: undefined };
}

function sourceTypes({ columns }: SourceTable): SourceTypes {
  const keys = nameColumns(columns.map(({ name }) => name)).map(({ header, folded }) =>
    symbolsOf(header) === '' ? folded : foldHeader(header),
  );
  return new Map(columns.flatMap(({ type }, index) => (type ? [[keys[index] ?? '', type] as const] : [])));
}

function spell(columns: readonly Column[], row: TextRow): (string | null)[] {
  return columns.map((column, index) => {
    const value = row[index] ?? null;
    return value !== null && column.spell ? column.spell(value) : value;
  });
}
