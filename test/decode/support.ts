import { tmpdir } from 'node:os';
import { crc32 } from 'node:zlib';
import { readSchema } from '../../src/config/schema/read.js';
import { withData } from '../../src/core/notices.js';
import { Decoder } from '../../src/decode/file.js';
import { MessageBuffer } from '../../src/decode/messages.js';
import { engine } from '../support/project.js';

/** The rows of some records as objects, without what is NULL in lakefeed's system columns. */
export async function rowsOf(session, all) {
  const rows = [];
  for (const { query, count } of all) {
    const found = await session.rows(await query());
    if (found.length !== count) throw new Error(`${found.length} rows, not ${count}`);
    const isShown = ([name, value]) => name !== '_n' && !(name.startsWith('_') && value === null);
    rows.push(...found.map((row) => Object.fromEntries(Object.entries(row).filter(isShown))));
  }
  return rows;
}

/** Decodes a complete file whose bytes, or at least the last of them, arrive `chunk` at a time. */
export function decode(content, { name = 'a.csv', chunk = 2 ** 20, known = [], ...read } = {}) {
  const whole = Buffer.from(content);
  async function* bytes() {
    const first = Math.max(0, whole.length - 300 * chunk);
    if (first > 0) yield whole.subarray(0, first);
    for (let at = first; at < whole.length; at += chunk) yield whole.subarray(at, at + chunk);
  }
  return engine.session(async (session) => {
    const decoder = new Decoder({ session, scratch: tmpdir() });
    const options = { read: readSchema.parse(read), knownColumns: new Set(known), isFinished: async () => true };
    const { shapes, parts, notices, skipped } = await decoder.decode(
      { name, size: whole.length, bytes: bytes() },
      options,
    );
    return {
      shape: shapes[0],
      shapes,
      notices: notices.map(withData),
      skipped,
      rows: await rowsOf(session, decoder.gather(parts)),
    };
  });
}

export async function rows(content, options) {
  return (await decode(content, options)).rows;
}

/** The message with which a file is refused. */
export function refusal(content, options) {
  return decode(content, options).then(
    () => 'accepted',
    (error) => (error.fix ? `${error.why}. ${error.fix}` : Promise.reject(error)),
  );
}

/** A zip archive of stored entries. */
export function zip(entries) {
  const numbers = (...pairs) =>
    Buffer.concat(pairs.map(([size, value]) => Buffer.from(Uint32Array.of(value).buffer, 0, size)));
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(entries)) {
    const [name, data] = [Buffer.from(path), Buffer.from(content)];
    const common = numbers([2, 20], [2, 0x800], [2, 0], [4, 0], [4, crc32(data)], [4, data.length], [4, data.length]);
    bodies.push(numbers([4, 0x04034b50]), common, numbers([2, name.length], [2, 0]), name, data);
    const place = numbers([2, name.length], [4, 0], [4, 0], [4, 0], [4, offset]);
    directory.push(numbers([4, 0x02014b50], [2, 20]), common, place, name);
    offset += 30 + name.length + data.length;
  }
  const [listing, count] = [Buffer.concat(directory), Object.keys(entries).length];
  const end = numbers([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, listing.length], [4, offset], [2, 0]);
  return Buffer.concat([...bodies, listing, end]);
}

export function recordsFromMessages(workspace, messages) {
  const buffer = new MessageBuffer(workspace);
  for (const message of messages) buffer.add(message);
  return buffer.finish();
}
