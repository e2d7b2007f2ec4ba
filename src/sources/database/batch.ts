import { isDeepStrictEqual } from 'node:util';
import type { DatabaseConfig } from '../../config/schema/polled.js';
import { newNotices } from '../../core/notices.js';
import { recordsFromRows } from '../../decode/text-rows.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import type { SourceResult } from '../../lake/source.js';
import { cursorTable, pollNotices, typesOf } from '../../lake/stored/cursor.js';
import type { Session } from '../../sql/session.js';
import { Database } from './database.js';
import type { Column, TextRow } from './driver.js';
import { noticesOf } from './notices.js';
import { positionOf, SeenRows } from './position.js';
import { changedSetting, type Identity, resumed } from './resume.js';
import { readPages, startSweep } from './sweep.js';
import { describeTable } from './table.js';
import { changedTypes } from './types.js';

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

  const identity: Identity = {
    table: config.table,
    cursor: table.cursor.name,
    key: table.key.map(({ name }) => name),
    origin: table.origin,
    generation: config.generation,
  };
  const before = positionOf(stored);
  const changed = before && changedSetting(before, identity, config);
  if (changed) logger.warn({ stream }, `database.${changed} has changed, so the table is read from its start`);
  const previous = before && !changed ? resumed(before, identity) : undefined;
  const start = previous && previous.part !== 'done' ? previous : await startSweep(table, previous?.nextFloor);
  const noted = pollNotices(stored);
  const poll = { config: context.config, stream, table, sweep: start, hasMoved: changed === 'url' };
  const notices = await noticesOf(poll, noted);

  // New types get a commit to themselves, so that silver never sees a row before its types.
  const known = typesOf(stored);
  const newTypes = await changedTypes(table, config.table, known);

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
    newTypes.size > 0 ? [] : freshPages(),
    table.columns.flatMap(({ kind }, index) => (kind === 'json' ? [index] : [])),
    table.columns.map(({ type, stated }) => type ?? stated),
  );

  const sweepEnded = sweep.part === 'done';
  const isRecorded = before?.origin?.address === table.origin.address && isDeepStrictEqual(noted, notices);
  if (fresh === 0 && sweepEnded && previous?.part === 'done' && isRecorded) return { result: undefined, sweepEnded };
  const result = {
    records,
    outbox: await seen.outbox({ ...identity, sweep }, new Map([...known, ...newTypes]), notices),
    metrics: { rows_scanned: read, high_mark: sweep.top },
    committed: () => newNotices(noted, notices).forEach(({ message }) => logger.warn({ stream }, message)),
  };
  return { result, sweepEnded };
}

function spell(columns: readonly Column[], row: TextRow): (string | null)[] {
  return columns.map((column, index) => {
    const value = row[index] ?? null;
    return value !== null && column.spell ? column.spell(value) : value;
  });
}
