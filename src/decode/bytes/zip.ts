/** Entries are only ever read as streams: no name from an archive reaches the file system. */
import { pipeline } from 'node:stream';
import { crc32, createInflateRaw } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import { codeOf } from '../../core/errors.js';
import { asDamage, CutShort, Unreadable } from '../errors.js';
import { hasMagic } from './ascii.js';
import type { Chunks } from './chunks.js';
import type { Meter } from './meter.js';

const ZIP = 'the zip archive';
const [STORED, DEFLATED] = [0, 8];

export interface Member {
  readonly name: string;
  readonly open: () => Chunks;
}

/** A zip archive that is one document, with the path of a local copy. */
export interface Package {
  readonly path: string;
  readonly members: readonly Member[];
}

export function looksLikeZip(head: Buffer): boolean {
  return hasMagic(head, 'PK\x03\x04') || hasMagic(head, 'PK\x05\x06');
}

/** Hands the files of a local zip archive to work that may read them until it ends. */
export async function withZip<T>(path: string, meter: Meter, work: (members: Member[]) => Promise<T>): Promise<T> {
  const yauzl = await import('yauzl');
  // Names stay undecoded here, since yauzl would refuse a whole archive for one that we never use as a path.
  const zip = await yauzl.openPromise(path, { autoClose: false, decodeStrings: false }).catch((error: unknown) => {
    throw codeOf(error) ? error : new CutShort(ZIP);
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
        // `readEntry` holds each entry to the size that it declares.
        meter(entry.uncompressedSize);
        if (!name.endsWith('/')) members.push({ name, open: () => readEntry(zip, entry) });
      }
    } catch (error) {
      throw asDamage(ZIP, error);
    }
    return await work(members);
  } finally {
    zip.close();
  }
}

async function* readEntry(zip: ZipFile, entry: Entry): AsyncGenerator<Buffer> {
  if (entry.isEncrypted()) throw new Unreadable('it is encrypted', 'Deliver the archive without a password.');
  if (entry.compressionMethod !== STORED && entry.compressionMethod !== DEFLATED) {
    const why = `it is packed by the zip method number ${entry.compressionMethod}`;
    throw new Unreadable(why, 'Pack it with deflate, the usual method, or as tar.');
  }
  let [checksum, size] = [0, 0];
  try {
    // yauzl would inflate 16 kB at a time, and wait for a thread each time.
    const packed = await zip.openReadStreamPromise(entry, { decodeFileData: false });
    const isStored = entry.compressionMethod === STORED;
    const chunkSize = Math.min(2 ** 18, 64 + entry.uncompressedSize);
    const chunks = isStored ? packed : pipeline(packed, createInflateRaw({ chunkSize }), () => undefined);
    for await (const chunk of chunks as Chunks) {
      if ((size += chunk.length) > entry.uncompressedSize) throw new Error('an entry is larger than it says');
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
  } catch (error) {
    throw asDamage(ZIP, error);
  }
  if (checksum !== entry.crc32) throw asDamage(ZIP, new Error('wrong checksum'));
}
