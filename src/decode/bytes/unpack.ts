/** gzip and zip. Entries are only ever read as streams: no name from an archive reaches the file system. */
import { pipeline, Readable } from 'node:stream';
import { crc32, createGunzip } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import { codeOf, messageOf } from '../../core/errors.js';
import { CutShort, LIMITS, Unreadable } from '../errors.js';
import { compareNaturally } from '../natural-order.js';
import type { Chunks } from './chunks.js';

const DELIVER_AGAIN = 'Deliver the file again.';

export interface Member {
  readonly name: string;
  readonly open: () => Chunks;
}

/** Counts unpacked bytes, and throws once they are out of all proportion to the file. */
export type Meter = (bytes: number) => void;

export function expansionMeter(packedSize: number, ratio: number): Meter {
  let left = Math.max(LIMITS.freeExpansionBytes, packedSize * ratio);
  return (bytes) => {
    left -= bytes;
    if (left >= 0) return;
    const why = `it unpacks to more than the limit of ${ratio} times its size`;
    throw new Unreadable(why, 'If it is genuine, raise read.max_expansion.');
  };
}

export async function* gunzip(packed: Chunks, meter: Meter): AsyncGenerator<Buffer> {
  const source = Readable.from(packed, { highWaterMark: 1 });
  try {
    // Errors surface in the loop; the callback has nothing to add.
    for await (const chunk of pipeline(source, createGunzip({ chunkSize: 2 ** 18 }), () => undefined) as Chunks) {
      meter(chunk.length);
      yield chunk;
    }
  } catch (error) {
    if (codeOf(error) === 'Z_BUF_ERROR') throw new CutShort('the gzip data');
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new Unreadable(`the gzip data is damaged (${messageOf(error)})`, DELIVER_AGAIN);
  }
}

/** Hands the files of a local zip archive, in natural order, to work that may read them until it ends. */
export async function withZip<T>(path: string, meter: Meter, work: (members: Member[]) => Promise<T>): Promise<T> {
  const yauzl = await import('yauzl');
  // Names stay undecoded here, since yauzl would refuse a whole archive for one that we never use as a path.
  const zip = await yauzl.openPromise(path, { autoClose: false, decodeStrings: false }).catch((error: unknown) => {
    throw codeOf(error) ? error : new CutShort('the zip archive');
  });
  try {
    const members: Member[] = [];
    try {
      for await (const entry of zip.eachEntry()) {
        const name = yauzl.getFileNameLowLevel(
          entry.generalPurposeBitFlag,
          entry.fileNameRaw,
          entry.extraFields,
          false,
        );
        // yauzl holds each entry to the size that it declares.
        meter(entry.uncompressedSize);
        if (!name.endsWith('/')) members.push({ name, open: () => readEntry(zip, entry) });
      }
    } catch (error) {
      throw asDamage(error);
    }
    return await work(members.sort((a, b) => compareNaturally(a.name, b.name)));
  } finally {
    zip.close();
  }
}

async function* readEntry(zip: ZipFile, entry: Entry): AsyncGenerator<Buffer> {
  if (entry.isEncrypted()) throw new Unreadable('it is encrypted', 'Deliver the archive without a password.');
  let checksum = 0;
  try {
    for await (const chunk of (await zip.openReadStreamPromise(entry)) as Chunks) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
  } catch (error) {
    throw asDamage(error);
  }
  if (checksum !== entry.crc32) throw asDamage(new Error('wrong checksum'));
}

function asDamage(error: unknown): unknown {
  if (error instanceof Unreadable || codeOf(error)?.startsWith('E')) return error;
  return new Unreadable(`the zip archive cannot be unpacked (${messageOf(error)})`, DELIVER_AGAIN);
}
