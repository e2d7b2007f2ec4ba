/** From the bytes of a file to parts: unpack, decode the text, find the format, read. */
import { posix } from 'node:path';
import { type Archive, readArchive } from './archive.js';
import { withConstants } from './buffer/constants.js';
import { gather } from './buffer/gather.js';
import type { Part } from './buffer/parts.js';
import { RowBuffer } from './buffer/row-buffer.js';
import { type Chunks, peek } from './bytes/chunks.js';
import { compressionOf } from './bytes/compression.js';
import { withCursor } from './bytes/cursor.js';
import { type Encoding, toUtf8 } from './bytes/encoding.js';
import { expansionMeter } from './bytes/meter.js';
import { looksLikeTar, withTar } from './bytes/tar.js';
import { looksLikeZip, withZip } from './bytes/zip.js';
import { CutShort, Unreadable } from './errors.js';
import { refuseForeign, refuseForeignZip } from './foreign.js';
import { binaryFormat, textFormat, zipFormat } from './formats.js';
import { folderColumns } from './hive.js';
import type { Records, Workspace } from './records.js';
import { citing, Remarks } from './remarks.js';
import type { Decoded, DecodeResult, ReaderOptions, ReadOptions } from './shape.js';
import { checkAgainstStream } from './stranger.js';

const HEAD_BYTES = 1024;

export interface Input {
  /** Its path, whose `name=value` folders become columns. */
  readonly name: string;
  readonly size: number;
  readonly bytes: Chunks;
}

/** How the bytes that a format read were got from the file. */
interface Wrapping {
  readonly compression: string | undefined;
  readonly encoding?: Encoding;
}

/** Decodes the files of one batch, one at a time. */
export class Decoder {
  readonly #buffer: RowBuffer;

  constructor(workspace: Workspace) {
    this.#buffer = new RowBuffer(workspace);
  }

  /** Reads all of a file, or throws: `Unreadable` if the fault is the file's. A failure leaves no rows behind. */
  async decode({ name, size, bytes }: Input, options: ReadOptions): Promise<Decoded> {
    const meter = expansionMeter(size, options.read.max_expansion, this.#buffer.workspace.session.signal);
    try {
      return await this.#file(name, bytes, { ...options, meter }, false);
    } catch (error) {
      this.#buffer.discard();
      throw error;
    }
  }

  /** The parts of any number of files, ready for the engine. */
  gather(parts: readonly Part[]): Records[] {
    return gather(this.#buffer.workspace, parts);
  }

  async #file(name: string, bytes: Chunks, options: ReaderOptions, isMember: boolean): Promise<Decoded> {
    const [buffer, { meter }] = [this.#buffer, options];
    const packed = await peek(bytes, HEAD_BYTES);
    const { name: compression, unpack } = compressionOf(packed.head) ?? {};
    const { head, whole, close } = unpack ? await peek(unpack(packed.whole, buffer, meter), HEAD_BYTES) : packed;
    const archive = (kind: string, contents: Omit<Archive, 'kind'>): Promise<Decoded> => {
      if (isMember) throw nestedArchive();
      return this.#archive(name, { ...contents, kind: compression ? `${kind}+${compression}` : kind }, options);
    };
    try {
      if (looksLikeTar(head)) {
        if (isMember) throw nestedArchive();
        return await withTar(whole, buffer, (members, links) => archive('tar', { members, links }));
      }
      if (looksLikeZip(head)) {
        const path = await buffer.copyOf(whole);
        return await withZip(path, meter, async (members) => {
          const names = members.map((member) => member.name);
          const format = zipFormat(names);
          if (format)
            return finish(name, await format.read({ path, members }, buffer, options), { compression }, options);
          refuseForeignZip(names);
          return archive('zip', { members });
        });
      }
      const binary = binaryFormat(head);
      if (binary) return await finish(name, await binary.read(whole, buffer, options), { compression }, options);
      refuseForeign(head);
      const encoding: Encoding = { name: 'utf-8' };
      return await finish(name, await this.#text(name, whole, encoding, options), { compression, encoding }, options);
    } finally {
      await close();
    }
  }

  #archive(path: string, archive: Archive, options: ReaderOptions): Promise<Decoded> {
    const whole = { ...options, resume: undefined, isFinished: () => Promise.resolve(true) };
    return readArchive(archive, options, ({ name, open }) =>
      this.#file(posix.join(posix.dirname(path), posix.join('/', name)), open(), whole, true),
    );
  }

  #text(name: string, bytes: Chunks, encoding: Encoding, options: ReaderOptions): Promise<DecodeResult> {
    return withCursor(toUtf8(bytes, options.resume?.encoding ?? options.read.encoding, encoding), async (cursor) => {
      await cursor.fill(HEAD_BYTES);
      const format = textFormat(name, cursor.bytes, options.read);
      if (format.content === 'text') return format.read(cursor, this.#buffer, options);
      // Its name or `read.format` promises a magic number that is not there.
      throw new CutShort(
        `the ${format.name.replace(/^(?=parquet|avro)./, (first) => first.toUpperCase())} file, if it is one,`,
      );
    });
  }
}

function nestedArchive(): Unreadable {
  return new Unreadable('it is an archive inside an archive', 'Deliver the inner archive by itself.');
}

/** Adds what holds for every format: the encoding, the columns of folders, and a look at the stream's own columns. */
async function finish(
  name: string,
  result: DecodeResult,
  { compression, encoding }: Wrapping,
  options: ReadOptions,
): Promise<Decoded> {
  const { position, malformed, resumed, waiting, remarks = new Remarks() } = result;
  let { shape, parts } = result;

  const { name: used, decidedAt = Infinity, example } = encoding ?? {};
  if (used !== undefined && example !== undefined) {
    const guess = `it is not UTF-8 and was read as ${used}${citing(', as in', example)}. If that is wrong, set read.encoding.`;
    remarks.guessed(`encoding:${used}`, 'read.encoding', guess);
    const { withKnownNames } = await import('./misread-names.js');
    ({ shape, parts } = withKnownNames(result, used, options.knownColumns ?? new Set(), remarks));
  }
  if (!resumed && !waiting) checkAgainstStream(shape, parts, options, remarks);
  const constants = folderColumns(name, shape.columns);
  const columns = [...shape.columns, ...constants.map(({ column }) => column)];
  return {
    malformed,
    resumed,
    waiting,
    parts: parts.map((part) => withConstants(part, constants)),
    shapes: [{ ...shape, columns, compression, encoding: used }],
    position: position && { ...position, encoding: decidedAt < position.offset ? used : options.resume?.encoding },
    notices: remarks.notices,
    skipped: remarks.skipped,
  };
}
