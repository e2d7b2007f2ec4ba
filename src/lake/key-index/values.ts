/**
 * Covers a few columns of a data file, so that scattered rows can be read without decoding their row groups.
 *
 * A values file has a line for each row, which is a JSON array of text. Then, for each block of 32 lines, come 16 bytes:
 * the block's offset, length and checksum.
 */
import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { posix } from 'node:path';
import { crc32 } from 'node:zlib';
import type { AddFile } from '../../delta/actions.js';
import type { Field } from '../../delta/schema.js';
import { cast } from '../../sql/casts.js';
import { ident, list, literal } from '../../sql/quote.js';
import type { FileRows } from '../../sql/row-groups.js';
import type { ScanOptions } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { type Columns, indexPath } from './paths.js';
import { storedRows, storeFile, withLocalFile } from './store.js';

const MOST_COLUMNS = 6;
const LONGEST_MEAN_LINE = 128;
const SAMPLED_LINES = 2048;

export const PARALLEL_READS = 8;

const BLOCK_LINES = 32;
const ENTRY_BYTES = 16;
const NEWLINE = 0x0a;

export interface Picked extends FileRows {
  /** How many rows the Parquet file has. */
  readonly rows: number;
}

export interface Line {
  readonly position: number;
  readonly text: string;
}

/** A copy of more columns would come near to a second copy of the table. */
export function isCoverable(fields: readonly Field[]): boolean {
  return fields.length <= MOST_COLUMNS && fields.every(({ type }) => typeof type === 'string');
}

/** The lines of those rows; undefined if the values file has not been built, or is damaged. */
export async function readLines(columns: Columns, picked: Picked): Promise<Line[] | undefined> {
  const { storage } = columns.table;
  const path = indexPath(columns, picked.file, 'values');
  const found = await withLocalFile(storage, path, (local) => ({
    lines: linesAt(local, posix.basename(path), picked),
  }));
  if (found && !found.lines) await storage.delete([path]);
  return found?.lines;
}

/** Builds nothing, and gives false, if the values are too long to be worth their space. */
export async function buildValues(session: Session, columns: Columns, file: AddFile): Promise<boolean> {
  const line = `to_json(${list(columns.fields.map(toText))})::varchar`;
  const lines = `select ${line} as line from ${await storedRows(session, columns, file)}`;
  const { mean } = await session.row(`select avg(strlen(line)) as mean from (${lines} limit ${SAMPLED_LINES})`);
  if (Number(mean) > LONGEST_MEAN_LINE) return false;
  const path = indexPath(columns, file, 'values');
  await storeFile(session, columns.table.storage, path, async (local) => {
    const asTheyAre = `format csv, header false, quote '', escape '', delimiter '\x01', new_line '\\n'`;
    await session.rows(`copy (${lines}) to ${literal(local)} (${asTheyAre})`);
    await appendFile(local, await blockEntries(local, posix.basename(path)));
  });
  return true;
}

/** Stores the rows of each file's lines in a temporary table, with the columns that `scanFiles` would give. */
export async function rowsOfLines(
  session: Session,
  fields: readonly Field[],
  lines: readonly (readonly Line[])[],
  { fileIndex, rowIndex }: ScanOptions,
): Promise<string> {
  const arrays = lines.flatMap((own, file) =>
    own.map(({ position, text }) => `["${file}","${position}",${text.slice(1)}`),
  );
  session.usage.rowsScanned += arrays.length;
  const texts = `select unnest(from_json(${literal(`[${arrays.join(',')}]`)}, '[["VARCHAR"]]')) as texts`;
  const columns = [
    ...fields.map((field, at) => `${fromText(`line.texts[${at + 3}]`, field)} as ${ident(field.name)}`),
    ...(fileIndex ? [`line.texts[1]::integer as ${ident(fileIndex)}`] : []),
    ...(rowIndex ? [`line.texts[2]::bigint as ${ident(rowIndex)}`] : []),
  ];
  return (await session.materialize('covered', `select ${columns.join(', ')} from (${texts}) as line`)).name;
}

/** Printing a timestamp calls ICU, which is slow. Only the infinite ones have no number. */
function toText({ name, type }: Field): string {
  const column = ident(name);
  return type === 'timestamp' ? `coalesce(epoch_us(${column})::varchar, ${column}::varchar)` : `${column}::varchar`;
}

function fromText(text: string, { type }: Field): string {
  const parsed = cast(text, type);
  return type === 'timestamp' ? `coalesce(make_timestamptz(try_cast(${text} as bigint)), ${parsed})` : parsed;
}

async function blockEntries(local: string, name: string): Promise<Buffer> {
  const entries: Buffer[] = [];
  let [offset, length, lines, checksum] = [0, 0, 0, seedOf(name, 0)];
  const take = (bytes: Buffer): void => {
    length += bytes.length;
    checksum = crc32(bytes, checksum);
  };
  const endBlock = (): void => {
    const entry = Buffer.allocUnsafe(ENTRY_BYTES);
    entry.writeDoubleLE(offset, 0);
    entry.writeUInt32LE(length, 8);
    entry.writeUInt32LE(checksum, 12);
    entries.push(entry);
    [offset, length, checksum] = [offset + length, 0, seedOf(name, entries.length)];
  };
  for await (const chunk of createReadStream(local, { highWaterMark: 2 ** 20 }) as AsyncIterable<Buffer>) {
    let start = 0;
    for (let end = 0; (end = chunk.indexOf(NEWLINE, end) + 1) > 0;) {
      if (++lines % BLOCK_LINES !== 0) continue;
      take(chunk.subarray(start, end));
      endBlock();
      start = end;
    }
    take(chunk.subarray(start));
  }
  if (length > 0) endBlock();
  return Buffer.concat(entries);
}

/** Synchronous, because each of the many small reads ends sooner than a thread of Node's pool could be woken. */
function linesAt(local: string, name: string, { rows, positions }: Picked): Line[] | undefined {
  const file = openSync(local, 'r');
  const read = (offset: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(file, bytes, 0, length, offset));
  };
  try {
    const entriesAt = fstatSync(file).size - Math.ceil(rows / BLOCK_LINES) * ENTRY_BYTES;
    if (entriesAt < 0) return undefined;
    const lines: Line[] = [];
    for (const position of positions) {
      const block = Math.floor(position / BLOCK_LINES);
      const entry = read(entriesAt + block * ENTRY_BYTES, ENTRY_BYTES);
      const [offset, length] = [entry.readDoubleLE(0), entry.readUInt32LE(8)];
      if (!Number.isInteger(offset) || offset < 0 || offset + length > entriesAt) return undefined;
      const bytes = read(offset, length);
      if (crc32(bytes, seedOf(name, block)) !== entry.readUInt32LE(12)) return undefined;
      let start = 0;
      for (let line = position % BLOCK_LINES; line > 0; line--) start = bytes.indexOf(NEWLINE, start) + 1;
      lines.push({ position, text: bytes.toString('utf8', start, bytes.indexOf(NEWLINE, start)) });
    }
    return lines;
  } finally {
    closeSync(file);
  }
}

/** So that a sound block in the wrong place, or in the wrong file, fails its check. */
function seedOf(name: string, block: number): number {
  return crc32(name, block);
}
