/**
 * The pages of one download, as a zip file without compression. They land together or not at all, and count as one
 * file for `snapshot` and `on_change: replace`. The same pages always give the same bytes.
 */
import { createReadStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { Refusal } from './request.js';

/** The limit of a zip file without the Zip64 extension, less room for its directory. */
const MOST_BYTES = 2 ** 32 - 2 ** 24;
const ZIP_VERSION = 10;
const FIRST_OF_1980 = 0x21;

export class PageArchive {
  readonly #directory: Buffer[] = [];
  #size = 0;

  /** `path` must not exist yet. */
  constructor(private readonly path: string) {}

  async add(local: string, extension: string): Promise<void> {
    let [crc, size] = [0, 0];
    for await (const chunk of createReadStream(local) as AsyncIterable<Buffer>) {
      [crc, size] = [crc32(chunk, crc), size + chunk.length];
    }
    if (this.#size + size > MOST_BYTES) throw new Refusal('its pages come to more than 4 GB');
    const name = Buffer.from(`page-${String(this.#directory.length + 1).padStart(5, '0')}${extension}`);
    // Version, flags, method, time and date; checksum and both sizes; the lengths of the name and of no extra field.
    const entry = [u16(ZIP_VERSION, 0, 0, 0, FIRST_OF_1980), u32(crc, size, size), u16(name.length, 0)];
    const header = Buffer.concat([Buffer.from('PK\x03\x04'), ...entry, name]);
    await appendFile(this.path, header);
    for await (const chunk of createReadStream(local, { highWaterMark: 2 ** 20 })) {
      await appendFile(this.path, chunk as Buffer);
    }
    // No comment, disk number or attributes; then where the header is.
    const place = [u16(0, 0, 0), u32(0, this.#size)];
    this.#directory.push(Buffer.concat([Buffer.from('PK\x01\x02'), u16(ZIP_VERSION), ...entry, ...place, name]));
    this.#size += header.length + size;
  }

  async finish(): Promise<void> {
    const [directory, count] = [Buffer.concat(this.#directory), this.#directory.length];
    const end = [Buffer.from('PK\x05\x06'), u16(0, 0, count, count), u32(directory.length, this.#size), u16(0)];
    await appendFile(this.path, Buffer.concat([directory, ...end]));
  }
}

function u16(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value & 0xff, value >>> 8]));
}

function u32(...values: number[]): Buffer {
  return u16(...values.flatMap((value) => [value & 0xffff, value >>> 16]));
}
