/** Well-formed XML as events, within limits. Nothing outside the document is ever read. */
import { isUtf8 } from 'node:buffer';
import { SaxesParser } from 'saxes';
import { skipSpace } from '../bytes/ascii.js';
import type { Chunks } from '../bytes/chunks.js';
import type { Meter } from '../bytes/meter.js';
import { CutShort, LIMITS, MB, NOT_TEXT, Unreadable } from '../errors.js';
import { withEntities } from './entities.js';

/** By their names as written, with any prefix. */
export type Attributes = Readonly<Record<string, string | undefined>>;

export interface XmlHandler {
  open(name: string, attributes: Attributes): void;
  text(text: string): void;
  close(name: string): void;
}

/** Callers take what the events gave between slices, so this bounds what they hold. */
const SLICE_BYTES = 2 ** 16;

export function localName(name: string): string {
  const colon = name.indexOf(':');
  return colon < 0 ? name : name.slice(colon + 1);
}

/** Parses UTF-8 text, and pauses after each slice of it. Gives the number of bytes so far. */
export async function* parseXml(text: Chunks, handler: XmlHandler, meter: Meter): AsyncGenerator<number> {
  const parser = new SaxesParser();
  let [depth, sinceTag, offset, isEnding] = [0, 0, 0, false];
  // saxes 6 runs at a third of its speed with more than six handlers, when V8 turns the parser into a dictionary.
  parser.on('opentag', ({ name, attributes }) => {
    if (++depth > LIMITS.depth) throw tooDeep();
    sinceTag = 0;
    handler.open(name, attributes);
  });
  parser.on('closetag', ({ name }) => {
    depth--;
    handler.close(name);
  });
  parser.on('text', (content) => handler.text(content));
  parser.on('cdata', (content) => handler.text(content));
  const grow = (bytes: number): void => {
    if ((sinceTag += bytes) > LIMITS.recordBytes) throw tooLong(parser.line);
  };
  parser.on('doctype', (doctype) => {
    parser.ENTITIES = withEntities(parser.ENTITIES, doctype, (bytes) => (meter(bytes), grow(bytes)));
  });
  parser.on('error', ({ message }) => {
    throw isEnding ? new CutShort('the XML document') : illFormed(message);
  });

  let carried: Buffer = Buffer.alloc(0);
  for await (const chunk of text) {
    for (let at = offset === 0 ? skipSpace(chunk, 0) : 0; at < chunk.length; at += SLICE_BYTES) {
      const slice = chunk.subarray(at, at + SLICE_BYTES);
      const bytes = carried.length > 0 ? Buffer.concat([carried, slice]) : slice;
      const whole = bytes.subarray(0, lastCharacterStart(bytes));
      carried = Buffer.from(bytes.subarray(whole.length));
      if (!isUtf8(whole)) throw new Unreadable(`after line ${parser.line}, ${NOT_TEXT}`, 'Or save it as UTF-8.');
      grow(whole.length);
      parser.write(whole.toString());
      yield (offset += slice.length);
    }
  }
  parser.write(carried.toString());
  isEnding = true;
  parser.close();
}

/** For a document that is small, or of which the handler keeps little. */
export async function parseAll(text: Chunks, handler: Partial<XmlHandler>, meter: Meter): Promise<void> {
  const ignore = (): void => undefined;
  const slices = parseXml(text, { open: ignore, text: ignore, close: ignore, ...handler }, meter);
  while (!(await slices.next()).done);
}

/** The length of the bytes if they end in ASCII; otherwise their last character may be incomplete. */
function lastCharacterStart(bytes: Buffer): number {
  for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 4) && (bytes[at] as number) >= 0x80; at--) {
    if ((bytes[at] as number) >= 0xc0) return at;
  }
  return bytes.length;
}

function illFormed(message: string): Unreadable {
  const where = message.replace(/^(\d+):(\d+): /, 'line $1, column $2: ').replace(/\.$/, '');
  const fix = /entity/.test(message) ? 'Write & as &amp;, and other characters as themselves.' : 'Correct the file.';
  return new Unreadable(`it is not well-formed XML (${where})`, fix);
}

function tooDeep(): Unreadable {
  return new Unreadable(`its elements are nested deeper than the limit of ${LIMITS.depth} levels`, 'Flatten them.');
}

function tooLong(line: number): Unreadable {
  const why = `a text, tag or comment that reaches line ${line} is longer than the limit of ${LIMITS.recordBytes / MB} MB`;
  return new Unreadable(why, 'Check that it is closed, or split it.');
}
