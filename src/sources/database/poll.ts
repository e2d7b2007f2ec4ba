/** What polls with and without a cursor share. */
import type { DatabaseConfig } from '../../config/schema/polled.js';
import type { Records } from '../../decode/records.js';
import { type Page, recordsFromRows } from '../../decode/text-rows.js';
import type { Context } from '../../lake/context.js';
import type { SourceResult } from '../../lake/source.js';
import type { Session } from '../../sql/session.js';
import { Database } from './database.js';
import type { Column, TextRow } from './driver.js';
import { describeTable, type ListedTable } from './table.js';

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

/** Connects until the session ends. */
export async function openTable({ context, stream, config }: DatabaseStream, session: Session): Promise<ListedTable> {
  const database = await Database.connect(config, context.config.locate('streams', stream, 'database'), session.signal);
  session.defer(() => database.close());
  return describeTable(database, config);
}

export async function recordsOf(
  { context }: DatabaseStream,
  { columns }: ListedTable,
  session: Session,
  pages: AsyncIterable<Page> | Iterable<Page>,
  delivery?: number,
): Promise<Records[]> {
  async function* spelled(): AsyncGenerator<Page> {
    for await (const page of pages) yield page.map((row) => spell(columns, row));
  }
  return recordsFromRows(
    { session, scratch: await context.lake.storage.scratch() },
    columns.map(({ name }) => name),
    spelled(),
    columns.flatMap(({ kind }, index) => (kind === 'json' ? [index] : [])),
    columns.map(({ type, stated }) => type ?? stated),
    delivery,
  );
}

function spell(columns: readonly Column[], row: TextRow): (string | null)[] {
  return columns.map((column, index) => {
    const value = row[index] ?? null;
    return value !== null && column.spell ? column.spell(value) : value;
  });
}
