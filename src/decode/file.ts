/** From the bytes of a file to parts: unpack, decode the text, find the format, read. */
import { posix } from 'node:path';
import { sum } from '../core/collections.js';
import type { Notice } from '../core/notices.js';
import { isLitter, whyNotData } from './bookkeeping.js';
import { withConstants } from './buffer/constants.js';
import { gather } from './buffer/gather.js';
import type { Part } from './buffer/parts.js';
import { RowBuffer } from './buffer/row-buffer.js';
import { hasMagic } from './bytes/ascii.js';
import { type Chunks, peek } from './bytes/chunks.js';
import { Cursor } from './bytes/cursor.js';
import { type Encoding, toUtf8 } from './bytes/encoding.js';
import { expansionMeter, gunzip, type Member, type Meter, withZip } from './bytes/unpack.js';
import { CutShort, Unreadable } from './errors.js';
import { isDocument, refuseForeign, SAVE_AS_CSV } from './foreign.js';
import { binaryFormat, textFormat } from './formats.js';
import { folderColumns } from './hive.js';
import type { Records, Workspace } from './records.js';
import { citing, Remarks } from './remarks.js';
import type { DecodeResult, ReadOptions, Shape } from './shape.js';
import { checkAgainstStream } from './stranger.js';

const HEAD_BYTES = 1024;

export interface Input {
  /** Its path, whose `name=value` folders become columns. */
  readonly name: string;
  readonly size: number;
  readonly bytes: Chunks;
}

export interface Decoded extends Omit<DecodeResult, 'shape' | 'remarks'> {
  /** One for each member of a zip archive; otherwise one. */
  readonly shapes: readonly Shape[];
  readonly notices: readonly Notice[];
  /** What is in the file and in no row, each with the reason. */
  readonly skipped: readonly string[];
}

/** Decodes the files of one batch, one at a time. */
export class Decoder {
  readonly #buffer: RowBuffer;

  constructor(workspace: Workspace) {
    this.#buffer = new RowBuffer(workspace);
  }

  /** Reads all of a file, or throws: `Unreadable` if the fault is the file's. A failure leaves no rows behind. */
  async decode({ name, size, bytes }: Input, options: ReadOptions): Promise<Decoded> {
    const meter = expansionMeter(size, options.read.max_expansion);
    try {
      const { head, whole } = await peek(bytes, HEAD_BYTES);
      if (!hasMagic(head, 'PK\x03\x04') && !hasMagic(head, 'PK\x05\x06')) {
        return await this.#single(name, whole, meter, options);
      }
      return await withZip(await this.#buffer.copyOf(whole), meter, (members) =>
        this.#archive(name, members, meter, options),
      );
    } catch (error) {
      this.#buffer.discard();
      throw error;
    }
  }

  /** The parts of any number of files, ready for the engine. */
  gather(parts: readonly Part[]): Records[] {
    return gather(this.#buffer.workspace, parts);
  }

  async #archive(path: string, members: readonly Member[], meter: Meter, options: ReadOptions): Promise<Decoded> {
    if (members.some(({ name }) => name === '[Content_Types].xml' || name === 'mimetype')) {
      throw new Unreadable('it is a spreadsheet or other Office file', SAVE_AS_CSV);
    }
    const visible = members.filter(
      ({ name }) => !name.split('/').some((step) => !/^\.\.?$/.test(step) && isLitter(step)),
    );
    const whyNot = ({ name }: Member): string | undefined =>
      whyNotData(name) ?? (isDocument(name) ? 'not a table' : undefined);
    const tables = visible.filter((member) => whyNot(member) === undefined);
    if (tables.length === 0 && visible.length > 0) throw new Unreadable('it holds no table', 'Check what was packed.');
    const whole = { ...options, resume: undefined, isFinished: () => Promise.resolve(true) };
    const decoded: Decoded[] = [];
    for (const { name, open } of tables) {
      try {
        const one = await this.#single(posix.join(posix.dirname(path), posix.join('/', name)), open(), meter, whole);
        decoded.push({
          ...one,
          shapes: one.shapes.map((shape) => ({ ...shape, member: name, compression: 'zip' })),
          skipped: one.skipped.map((what) => `${name}, ${what}`),
        });
      } catch (error) {
        throw error instanceof Unreadable ? new Unreadable(`in ${name}, ${error.why}`, error.fix) : error;
      }
    }
    return {
      shapes: decoded.flatMap(({ shapes }) => shapes),
      parts: decoded.flatMap(({ parts }) => parts),
      malformed: sum(decoded.map(({ malformed }) => malformed)),
      notices: decoded.flatMap(({ notices }) => notices),
      skipped: [
        ...visible.filter((member) => !tables.includes(member)).map((member) => `${member.name}: ${whyNot(member)}`),
        ...decoded.flatMap(({ skipped }) => skipped),
      ],
    };
  }

  async #single(name: string, bytes: Chunks, meter: Meter, options: ReadOptions): Promise<Decoded> {
    const packed = await peek(bytes, HEAD_BYTES);
    const compression = hasMagic(packed.head, '\x1f\x8b') ? 'gzip' : undefined;
    const { head, whole } = compression ? await peek(gunzip(packed.whole, meter), HEAD_BYTES) : packed;
    const encoding: Encoding = { name: 'utf-8' };
    const binary = binaryFormat(head);
    const result = binary
      ? await binary.read(whole, this.#buffer, options)
      : await this.#text(name, head, whole, encoding, options);
    const { position, malformed, resumed, waiting, remarks = new Remarks() } = result;
    let { shape, parts } = result;

    const { name: used, decidedAt = Infinity, example } = encoding;
    if (example !== undefined) {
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
      shapes: [{ ...shape, columns, compression, encoding: binary ? undefined : used }],
      position: position && { ...position, encoding: decidedAt < position.offset ? used : options.resume?.encoding },
      notices: remarks.notices,
      skipped: remarks.skipped,
    };
  }

  async #text(
    name: string,
    head: Buffer,
    bytes: Chunks,
    encoding: Encoding,
    options: ReadOptions,
  ): Promise<DecodeResult> {
    const cursor = new Cursor(toUtf8(bytes, options.resume?.encoding ?? options.read.encoding, encoding));
    try {
      refuseForeign(head);
      await cursor.fill(HEAD_BYTES);
      const format = textFormat(name, cursor.bytes, options.read.format);
      // Its name or `read.format` promises a magic number that is not there.
      if (format.content === 'binary')
        throw new CutShort(`the ${format.name.replace(/^./, (first) => first.toUpperCase())} file, if it is one,`);
      return await format.read(cursor, this.#buffer, options);
    } finally {
      await cursor.close();
    }
  }
}
