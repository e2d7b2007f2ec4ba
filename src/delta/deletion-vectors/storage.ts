/**
 * Where deletion vectors are kept. A small one is inline in the log. The others of a commit share a file: a version
 * byte, then each vector between its length and its CRC-32, which are big-endian.
 */
import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { groupBy, mapConcurrently } from '../../core/collections.js';
import { LakefeedError, messageOf } from '../../core/errors.js';
import type { AddFile, DeletionVector } from '../actions.js';
import type { DeltaTable } from '../table.js';
import { decodeRoaring, encodeRoaring } from './roaring.js';
import { RowSet } from './row-set.js';
import { decodeZ85, encodeZ85 } from './z85.js';

const FILE_VERSION = 1;
const UUID_CHARACTERS = 20;
const PARALLEL_READS = 8;

/** Some 45 rows. An inline vector saves a flush, but the log repeats it in the `remove` and in every checkpoint. */
const MOST_INLINE_BYTES = 128;

/** Vectors that were checked or written by this process, for as long as a snapshot refers to them. */
const known = new WeakMap<DeletionVector, Buffer>();

type Marked = Pick<AddFile, 'path' | 'deletionVector'>;

/** The file that holds a data file's vector, relative to the root of the storage; undefined if none does. */
export function vectorPath(table: DeltaTable, { deletionVector }: Pick<Marked, 'deletionVector'>): string | undefined {
  if (deletionVector?.storageType !== 'u') return undefined;
  const { pathOrInlineDv: text } = deletionVector;
  const folder = text.slice(0, -UUID_CHARACTERS);
  const hex = decodeZ85(text.slice(-UUID_CHARACTERS)).toString('hex');
  const uuid = hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return `${table.path}/${folder && `${folder}/`}deletion_vector_${uuid}.bin`;
}

/** What it takes to read a data file: its own path, and that of its vector's file. */
export function pathsOf(table: DeltaTable, file: Marked): string[] {
  const vector = vectorPath(table, file);
  return vector ? [table.pathOf(file), vector] : [table.pathOf(file)];
}

/** The deleted rows of each file. With `fresh`, vectors are read from the storage even if this process has them. */
export async function readDeletedRows(table: DeltaTable, files: readonly Marked[], fresh = false): Promise<RowSet[]> {
  const sets = files.map(() => RowSet.EMPTY);
  const marked = files.flatMap((file, index) => {
    const vector = file.deletionVector;
    return vector ? { file, index, vector, encoded: fresh ? undefined : known.get(vector) } : [];
  });
  const byPath = groupBy(marked, ({ file, encoded }) => (encoded ? undefined : vectorPath(table, file)));
  await mapConcurrently([...byPath], PARALLEL_READS, async ([path, group]) => {
    const content = path === undefined ? undefined : await table.storage.read(path);
    for (const { file, index, vector, encoded } of group) {
      try {
        const bytes = encoded ?? extract(vector, content);
        const rows = decodeRoaring(bytes);
        if (!encoded && rows.size !== vector.cardinality)
          throw new Error(`it marks ${rows.size} rows, and the log says ${vector.cardinality}`);
        known.set(vector, bytes);
        sets[index] = rows;
      } catch (cause) {
        const why = `the deletion vector of ${file.path} cannot be read: ${messageOf(cause)}`;
        const fix = 'Restore the table from a backup, or rebuild it.';
        throw new LakefeedError('data', { where: path ?? table.path, why, fix }, { cause });
      }
    }
  });
  return sets;
}

function extract(vector: DeletionVector, content: Uint8Array | undefined): Buffer {
  const { storageType, pathOrInlineDv, sizeInBytes } = vector;
  if (storageType === 'i') return decodeZ85(pathOrInlineDv).subarray(0, sizeInBytes);
  if (storageType !== 'u') throw new Error('it is kept outside the table');
  if (!content) throw new Error('its file is missing');
  const start = vector.offset ?? 1;
  // A copy, so that keeping one vector does not keep the whole file in memory.
  const framed = Buffer.from(content.subarray(start, start + sizeInBytes + 8));
  const bytes = framed.subarray(4, -4);
  const isWhole = content[0] === FILE_VERSION && framed.length === sizeInBytes + 8;
  if (!isWhole || framed.readUInt32BE(0) !== sizeInBytes || framed.readUInt32BE(4 + sizeInBytes) !== crc32(bytes))
    throw new Error('its length or checksum is wrong');
  return bytes;
}

export interface StoredVectors {
  readonly vectors: readonly DeletionVector[];
  /** Absent if all are inline. */
  readonly written?: { readonly path: string; readonly size: number };
}

/** Makes the sets durable, as vectors for a commit to refer to. */
export async function storeVectors(table: DeltaTable, sets: readonly RowSet[]): Promise<StoredVectors> {
  const name = encodeZ85(Buffer.from(randomUUID().replaceAll('-', ''), 'hex'));
  const parts: Uint8Array[] = [Uint8Array.of(FILE_VERSION)];
  let size = 1;
  const vectors = sets.map((rows): DeletionVector => {
    const bytes = encodeRoaring(rows);
    const counts = { sizeInBytes: bytes.length, cardinality: rows.size };
    if (bytes.length <= MOST_INLINE_BYTES) return { storageType: 'i', pathOrInlineDv: encodeZ85(bytes), ...counts };
    const vector = { storageType: 'u', pathOrInlineDv: name, offset: size, ...counts };
    parts.push(bigEndian(bytes.length), bytes, bigEndian(crc32(bytes)));
    size += bytes.length + 8;
    known.set(vector, bytes);
    return vector;
  });
  const deletionVector = vectors.find(({ storageType }) => storageType === 'u');
  const path = vectorPath(table, { deletionVector });
  if (path === undefined) return { vectors };
  await table.storage.put(path, Buffer.concat(parts));
  return { vectors, written: { path, size } };
}

function bigEndian(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
