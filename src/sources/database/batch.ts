import { isDeepStrictEqual } from 'node:util';
import type { Snapshot } from '../../delta/snapshot.js';
import { cursorTable, pollNotices, typesOf } from '../../lake/stored/cursor.js';
import type { Session } from '../../sql/session.js';
import type { TextRow } from './driver.js';
import { announceNew, noticesOf } from './notices.js';
import { type DatabaseStream, openTable, recordsOf, type SweepResult } from './poll.js';
import { positionOf, SeenRows } from './position.js';
import { changedSetting, type Identity, resumed } from './resume.js';
import { readPages, startSweep } from './sweep.js';
import { withCursor } from './table.js';
import { changedTypes } from './types.js';

/** Reads one batch, starting from the position in a snapshot of the stream's cursor table. */
export async function readBatch(
  polled: DatabaseStream,
  stored: Snapshot | undefined,
  session: Session,
): Promise<SweepResult> {
  const { context, stream, config } = polled;
  const { lake, logger } = context;
  const table = await withCursor(await openTable(polled, session), config);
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
  async function* freshPages(): AsyncGenerator<readonly TextRow[]> {
    for await (const page of readPages(table, start, config.page_size)) {
      const rows = await seen.unseen(table.columns, page.rows);
      [sweep, read, fresh] = [page.sweep, read + page.rows.length, fresh + rows.length];
      yield rows;
      if (fresh >= config.max_rows_per_batch) return;
    }
  }
  const records = await recordsOf(polled, table, session, newTypes.size > 0 ? [] : freshPages());

  const sweepEnded = sweep.part === 'done';
  const isRecorded = before?.origin?.address === table.origin.address && isDeepStrictEqual(noted, notices);
  if (fresh === 0 && sweepEnded && previous?.part === 'done' && isRecorded) return { result: undefined, sweepEnded };
  const result = {
    records,
    outbox: await seen.outbox({ ...identity, sweep }, new Map([...known, ...newTypes]), notices),
    metrics: { rows_scanned: read, high_mark: sweep.top },
    committed: () => announceNew(logger, stream, noted, notices),
  };
  return { result, sweepEnded };
}
