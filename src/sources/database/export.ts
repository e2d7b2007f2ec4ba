/** A table with no cursor. Each poll reads all of it, and gives it to bronze as one export if it has changed. */
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { sum } from '../../core/collections.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { markOf } from '../../lake/marks.js';
import { cursorTable, lastPolledDelivery, pollNotices, typesOf } from '../../lake/stored/cursor.js';
import { LEDGER, LEDGER_MARKS } from '../../lake/stored/ledger.js';
import type { Session } from '../../sql/session.js';
import type { TextRow } from './driver.js';
import { announceNew, deniedNotices } from './notices.js';
import { type DatabaseStream, openTable, recordsOf, type SweepResult } from './poll.js';
import { exportEntry, lastExport } from './position.js';
import { firstPageRows, nextPageRows } from './sweep.js';
import type { ListedTable } from './table.js';
import { changedTypes } from './types.js';

/** A digest of rows that does not depend on their order, which no query without ORDER BY promises. */
class RowsDigest {
  #total = 0n;

  add(row: readonly unknown[]): void {
    this.#total += BigInt(`0x${createHash('sha256').update(JSON.stringify(row)).digest('hex').slice(0, 32)}`);
  }

  toString(): string {
    return BigInt.asUintN(128, this.#total).toString(16);
  }
}

export async function readExport(
  polled: DatabaseStream,
  stored: Snapshot | undefined,
  session: Session,
): Promise<SweepResult> {
  const { context, stream, config } = polled;
  const table = await openTable(polled, session);
  const [noted, notices] = [pollNotices(stored), deniedNotices(context.config, stream, table)];
  const known = typesOf(stored);
  const types = new Map([...known, ...(await changedTypes(table, config.table, known))]);
  const before = lastExport(stored);
  const entry = (digest: string | undefined): ReturnType<typeof exportEntry> =>
    exportEntry(cursorTable(stream), digest, types, notices);
  const committed = (): void => announceNew(context.logger, stream, noted, notices);

  // New types get a commit to themselves, so that silver never sees a row before its types.
  if (!isDeepStrictEqual(types, known) || !isDeepStrictEqual(noted, notices)) {
    return { result: { records: [], outbox: entry(before), committed }, sweepEnded: false };
  }

  // Files that are landed in the stream are numbered in the same series.
  const mark = LEDGER_MARKS.delivery + stream;
  const [ledger, bronze] = [await context.lake.snapshot(LEDGER), await context.lake.snapshot(`bronze.${stream}`)];
  const delivery = 1 + Math.max(markOf(ledger, mark) ?? 0, lastPolledDelivery(bronze));

  const digest = new RowsDigest();
  digest.add([config.generation, ...table.columns.map(({ name }) => name)]);
  const records = await recordsOf(
    polled,
    table,
    session,
    digested(readWhole(table, config.page_size), digest),
    delivery,
  );
  if (String(digest) === before) return { result: undefined, sweepEnded: true };
  const rows = sum(records.map(({ count }) => count));
  const result = {
    records,
    marks: { [mark]: delivery },
    emptyDelivery: rows === 0 ? delivery : undefined,
    outbox: entry(String(digest)),
    metrics: { rows_scanned: rows },
  };
  return { result, sweepEnded: true };
}

async function* digested(pages: AsyncIterable<TextRow[]>, digest: RowsDigest): AsyncGenerator<TextRow[]> {
  for await (const page of pages) {
    for (const row of page) digest.add(row);
    yield page;
  }
}

/** One query, so that all rows are of one instant, and the table needs no key. */
async function* readWhole({ database, columns, from }: ListedTable, maxRows: number): AsyncGenerator<TextRow[]> {
  const next = database.stream(`select ${columns.map(({ selected }) => selected).join(', ')} from ${from}`, columns);
  for (let limit = firstPageRows(maxRows); ;) {
    const page = await next(limit);
    yield page;
    if (page.length < limit) return;
    limit = nextPageRows(page, maxRows);
  }
}
