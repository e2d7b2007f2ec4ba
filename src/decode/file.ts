/** From the bytes of a file to parts: unpack, decode the text, find the format, read. */
import { sum } from '../core/collections.js';
import { gather } from './buffer/gather.js';
import type { Part } from './buffer/parts.js';
import { RowBuffer } from './buffer/row-buffer.js';
import { hasMagic } from './bytes/ascii.js';
import { type Chunks, peek } from './bytes/chunks.js';
import { Cursor } from './bytes/cursor.js';
import { type Encoding, toUtf8 } from './bytes/encoding.js';
import { expansionMeter, gunzip, type Member, type Meter, withZip } from './bytes/unpack.js';
import { CutShort, Unreadable } from './errors.js';
import { isDocument, isPassedOver, refuseForeign, SAVE_AS_CSV } from './foreign.js';
import { binaryFormat, textFormat } from './formats.js';
import type { Records, Workspace } from './records.js';
import type { DecodeResult, ReadOptions, Shape } from './shape.js';

const HEAD_BYTES = 1024;

export interface Input {
  readonly name: string;
  readonly size: number;
  readonly bytes: Chunks;
}

export interface Decoded extends Omit<DecodeResult, 'shape'> {
  /** One for each member of a zip archive; otherwise one. */
  readonly shapes: readonly Shape[];
  /** What was guessed or left out, for the log. */
  readonly warnings: readonly string[];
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
        this.#archive(members, meter, options),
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

  async #archive(members: readonly Member[], meter: Meter, { read }: ReadOptions): Promise<Decoded> {
    if (members.some(({ name }) => name === '[Content_Types].xml' || name === 'mimetype')) {
      throw new Unreadable('it is a spreadsheet or other Office file', SAVE_AS_CSV);
    }
    const visible = members.filter(
      ({ name }) => !name.split('/').some((step) => !/^\.\.?$/.test(step) && isPassedOver(step)),
    );
    const tables = visible.filter(({ name }) => !isDocument(name));
    if (tables.length === 0 && visible.length > 0) throw new Unreadable('it holds no table', 'Check what was packed.');
    const decoded: Decoded[] = [];
    for (const { name, open } of tables) {
      try {
        const one = await this.#single(name, open(), meter, { read, isFinished: () => Promise.resolve(true) });
        decoded.push({ ...one, shapes: one.shapes.map((shape) => ({ ...shape, member: name, compression: 'zip' })) });
      } catch (error) {
        throw error instanceof Unreadable ? new Unreadable(`in ${name}, ${error.why}`, error.fix) : error;
      }
    }
    const skipped = visible
      .filter(({ name }) => isDocument(name))
      .map(({ name }) => `passed over ${name}: not a table`);
    return {
      shapes: decoded.flatMap(({ shapes }) => shapes),
      parts: decoded.flatMap(({ parts }) => parts),
      malformed: sum(decoded.map(({ malformed }) => malformed)),
      warnings: [...skipped, ...decoded.flatMap(({ warnings }) => warnings)],
    };
  }

  async #single(name: string, bytes: Chunks, meter: Meter, options: ReadOptions): Promise<Decoded> {
    const packed = await peek(bytes, HEAD_BYTES);
    const compression = hasMagic(packed.head, '\x1f\x8b') ? 'gzip' : undefined;
    const { head, whole } = compression ? await peek(gunzip(packed.whole, meter), HEAD_BYTES) : packed;
    const encoding: Encoding = { name: 'utf-8' };
    const binary = binaryFormat(head);
    const { shape, position, ...reading } = binary
      ? await binary.read(whole, this.#buffer, options)
      : await this.#text(name, head, whole, encoding, options);

    const { name: used, decidedAt = Infinity, example } = encoding;
    const guess = `it is not UTF-8 and was read as ${used}, as in "${example}". If that is wrong, set read.encoding`;
    return {
      ...reading,
      shapes: [{ ...shape, compression, encoding: binary ? undefined : used }],
      position: position && { ...position, encoding: decidedAt < position.offset ? used : options.resume?.encoding },
      warnings: example === undefined ? [] : [guess],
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
