/**
 * Paging. A cursor names a version, a file and a place among that file's matching rows, so pages neither skip nor repeat
 * while the table changes, and the last page of a large table costs no more than the first.
 */
import { createHash } from 'node:crypto';
import type { AddFile } from '../../delta/actions.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { liveRowsIn } from '../../delta/statistics.js';
import type { Context } from '../../lake/context.js';
import { jsonRowEncoder } from '../../query/encode.js';
import type { Session } from '../../sql/session.js';
import { HttpError } from '../errors.js';
import { readable, type Readable, scan } from '../tables.js';

/** The rows of a table that a request asks for. */
export interface Selection {
  readonly table: Readable;
  /** Those that may hold such rows, in a fixed order. */
  readonly files: readonly AddFile[];
  readonly where: string;
}

export interface Place {
  readonly file: number;
  readonly skip: number;
}

export interface Page {
  /** Each as JSON text. */
  readonly rows: readonly string[];
  readonly next?: Place;
}

/** A page of very wide rows ends early, past this many characters. */
const FULL_PAGE = 32 * 2 ** 20;

export const CURSOR = /^([\da-f]{8})-(\d{1,15})-(\d{1,9})-(\d{1,15})$/;

/** Tells a table from a later one of the same name, whose versions start again from 0. */
const tagOf = ({ metadata }: Snapshot): string => createHash('sha256').update(metadata.id).digest('hex').slice(0, 8);

export function cursorAt(snapshot: Snapshot, { file, skip }: Place): string {
  return `${tagOf(snapshot)}-${snapshot.version}-${file}-${skip}`;
}

export function outdated(): HttpError {
  return new HttpError(410, 'The version that these pages are of is no longer kept. Start again from the first page.');
}

/** The version that a cursor was made in, and the place in it. */
export async function resume(
  { lake }: Context,
  newest: Readable,
  cursor: string | undefined,
): Promise<{ table: Readable; place: Place }> {
  if (cursor === undefined) return { table: newest, place: { file: 0, skip: 0 } };
  const [, tag, version, file, skip] = CURSOR.exec(cursor) ?? [];
  const isPast = Number(version) <= (newest.snapshot?.version ?? -1);
  const snapshot = isPast ? await lake.table(newest.name).snapshotAt(Number(version)) : undefined;
  if (!snapshot || tagOf(snapshot) !== tag) throw outdated();
  return { table: readable(newest.name, snapshot), place: { file: Number(file), skip: Number(skip) } };
}

export async function readPage(
  context: Context,
  session: Session,
  { table, files, where }: Selection,
  from: Place,
  limit: number,
): Promise<Page> {
  const rows: string[] = [];
  const fileIndex = session.freshName('file');
  let [place, size] = [from, 0];
  // Read a few files at a time, and more each time that the filters leave the page unfilled.
  for (let start = from.file, reach = from.skip + limit + 1; start < files.length; reach *= 8) {
    const run = leading(files, start, reach);
    const source = await scan(context, session, table, run, { fileIndex });
    // The offset applies only to the first file, which has that many matches because the cursor points at one.
    const window = `limit ${limit + 1 - rows.length} offset ${start === from.file ? from.skip : 0}`;
    const result = await session.connection.run(`select * from ${source} where ${where} ${window}`);
    const encode = jsonRowEncoder(result);
    for (const row of await result.getRows()) {
      const file = start + Number(row.at(-1));
      if (file !== place.file) place = { file, skip: 0 };
      if (rows.length === limit || size > FULL_PAGE) return { rows, next: place };
      const text = withoutLastMember(encode(row), fileIndex);
      rows.push(text);
      size += text.length;
      place = { file, skip: place.skip + 1 };
    }
    start += run.length;
  }
  return { rows };
}

/** The files from `start` on that it takes to hold this many rows: one at least, if there is one. */
export function leading(files: readonly AddFile[], start: number, rows: number): AddFile[] {
  const run: AddFile[] = [];
  let held = 0;
  for (const file of files.slice(start)) {
    if (held >= rows) break;
    run.push(file);
    held += liveRowsIn(file) ?? rows;
  }
  return run;
}

function withoutLastMember(object: string, name: string): string {
  return `${object.slice(0, object.lastIndexOf(`,${JSON.stringify(name)}:`))}}`;
}
