/** Entries are only ever read as streams: no name from an archive reaches the file system. */
import { crc32 } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import { codeOf } from '../../core/errors.js';
import { asDamage, CutShort, Unreadable } from '../errors.js';
import { hasMagic } from './ascii.js';
import type { Chunks } from './chunks.js';
import type { Meter } from './meter.js';

const ZIP = 'the zip archive';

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
        // yauzl holds each entry to the size that it declares.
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
  let checksum = 0;
  try {
    for await (const chunk of (await zip.openReadStreamPromise(entry)) as Chunks) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
  } catch (error) {
    throw asDamage(ZIP, error);
  }
  if (checksum !== entry.crc32) throw asDamage(ZIP, new Error('wrong checksum'));
}
