/** What silver and `status` may rely on in `meta.cursor_<stream>`, the table that holds a database stream's position. */
import { streamConfig } from '../../config/config.js';
import type { Notice } from '../../core/notices.js';
import type { DecimalType } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../context.js';
import type { TableName } from '../lake.js';
import { marksUnder } from '../marks.js';
import { LEDGER_MARKS } from './ledger.js';

export const TYPES_PROPERTY = 'lakefeed.sourceTypes';
export const NOTICES_PROPERTY = 'lakefeed.notices';

/**
 * Source column types that count as declared: `123` may be a string, and `1.10` an exact decimal. `key` is a string
 * that identifies a row, so silver keeps its spaces, and keeps `''` apart from NULL.
 */
export type SourceType = 'string' | 'key' | DecimalType;

/**
 * Keyed by the `foldHeader` of a source column that has a symbol, else by the `foldName` of its snake_case name. A type
 * is committed before any row that has it.
 */
export type SourceTypes = ReadonlyMap<string, SourceType>;

export function cursorTable(stream: string): TableName {
  return `meta.cursor_${stream}`;
}

/**
 * The `_delivery` of the last whole table that a poll gave straight to bronze; 0 if none. It is in the mark that the
 * ledger would have got, under whichever name the stream had then.
 */
export function lastPolledDelivery(bronze: Snapshot | undefined): number {
  return Math.max(0, ...marksUnder(bronze, LEDGER_MARKS.delivery).values());
}

export function typesOf(cursor: Snapshot | undefined): SourceTypes {
  const text = cursor?.metadata.configuration[TYPES_PROPERTY] ?? '{}';
  return new Map(Object.entries(JSON.parse(text) as Record<string, SourceType>));
}

export function pollNotices(cursor: Snapshot | undefined): Notice[] {
  return JSON.parse(cursor?.metadata.configuration[NOTICES_PROPERTY] ?? '[]') as Notice[];
}

/** Empty, at no cost, for a stream that reads no database. */
export async function readSourceTypes({ config, lake }: Context, stream: string): Promise<SourceTypes> {
  return typesOf(streamConfig(config, stream).database && (await lake.snapshot(cursorTable(stream))));
}
