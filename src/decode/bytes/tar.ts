/** The contents of a tar archive's files are copied to one temporary file, from which they can be read in any order. */
import { pipeline, Readable } from 'node:stream';
import { messageOf } from '../../core/errors.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { asDamage, CutShort, Unreadable } from '../errors.js';
import { hasMagic } from './ascii.js';
import type { Chunks } from './chunks.js';
import { LocalCopy } from './local-copy.js';
import type { Member } from './zip.js';

const TAR = 'the tar archive';
const BLOCK_BYTES = 512;
const MOST_ENTRIES = 100_000;

export function looksLikeTar(head: Buffer): boolean {
  return hasMagic(head, 'ustar\0', 257) || hasMagic(head, 'ustar  \0', 257);
}

/** Hands the files to work that may read them until it ends. `links` are never followed. */
export async function withTar<T>(
  archive: Chunks,
  buffer: RowBuffer,
  work: (members: Member[], links: string[]) => Promise<T>,
): Promise<T> {
  const { extract } = await import('tar-stream');
  /** Of two files with one name, the later has replaced the earlier. */
  const places = new Map<string, readonly [number, number]>();
  const links: string[] = [];
  async function* contents(): AsyncGenerator<Buffer> {
    const entries = extract();
    // Errors surface in the loop; the callback has nothing to add.
    pipeline(Readable.from(untilEndMark(archive), { highWaterMark: 1 }), entries, () => undefined);
    let [end, count] = [0, 0];
    try {
      for await (const entry of entries) {
        const { name, type, pax } = entry.header as typeof entry.header & { pax?: object };
        if (++count > MOST_ENTRIES) throw tooManyEntries();
        // The library gives no type to GNU's old sparse files, and would leave the holes out of newer ones.
        if (!type || Object.keys(pax ?? {}).some((key) => key.startsWith('GNU.sparse'))) throw unknownKind(name);
        const start = end;
        for await (const chunk of entry as Chunks) {
          end += chunk.length;
          yield chunk;
        }
        if (type === 'file' || type === 'contiguous-file') places.set(name, [start, end]);
        else if (type === 'link' || type === 'symlink') links.push(name);
      }
    } catch (error) {
      throw /end of data/.test(messageOf(error)) ? new CutShort(TAR) : asDamage(TAR, error);
    }
  }
  const copy = new LocalCopy(await buffer.copyOf(contents()), TAR, buffer.workspace.session.signal);
  try {
    return await work(
      [...places].map(([name, place]) => ({ name, open: () => copy.chunks(...place) })),
      links,
    );
  } finally {
    copy.close();
  }
}

/** An archive that is cut between two files differs from a whole one only in lacking the zeros at its end. */
async function* untilEndMark(archive: Chunks): AsyncGenerator<Buffer> {
  let zeros = 0;
  for await (const chunk of archive) {
    const last = chunk.findLastIndex((byte) => byte !== 0);
    zeros = last < 0 ? zeros + chunk.length : chunk.length - 1 - last;
    yield chunk;
  }
  if (zeros < BLOCK_BYTES) throw new CutShort(TAR);
}

function tooManyEntries(): Unreadable {
  return new Unreadable(`it has more than the limit of ${MOST_ENTRIES} files`, 'Split the archive.');
}

function unknownKind(name: string): Unreadable {
  return new Unreadable(`${name} is stored as a sparse or other special file`, 'Pack it without --sparse.');
}
