/** OpenDocument spreadsheets, zipped or flat. All sheets are in one XML document, which is streamed once. */
import type { RowBuffer } from '../buffer/row-buffer.js';
import { type Chunks, peek } from '../bytes/chunks.js';
import type { Cursor } from '../bytes/cursor.js';
import { toUtf8 } from '../bytes/encoding.js';
import type { Meter } from '../bytes/meter.js';
import type { Package } from '../bytes/zip.js';
import { notAWorkbook } from '../foreign.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { parseAll, parseXml } from '../xml/parser.js';
import { damaged, encrypted, type Sheet, type SheetRow } from './model.js';
import { OdsContent } from './ods-content.js';
import { OdsStyles } from './ods-styles.js';
import { readWorkbook } from './read.js';

export async function readOds({ members }: Package, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const { meter } = options;
  const has = (part: string): boolean => members.some(({ name }) => name === part);
  const open = (part: string): Chunks => {
    const member = members.find(({ name }) => name === part);
    if (!member) throw damaged(`${part} is missing`);
    return toUtf8(member.open(), 'utf-8', { name: 'utf-8' });
  };
  const { head: type, close } = await peek(open('mimetype'), 256);
  await close();
  if (!type.includes('spreadsheet')) throw notAWorkbook();
  const refuseEncrypted = (name: string): void => {
    if (name.endsWith(':encryption-data')) throw encrypted();
  };
  await parseAll(open('META-INF/manifest.xml'), { open: refuseEncrypted }, meter);
  const styles = new OdsStyles();
  if (has('styles.xml')) await parseAll(open('styles.xml'), { open: styles.open.bind(styles) }, meter);
  return readWorkbook('ods', sheetsIn(open('content.xml'), styles, meter), buffer, options);
}

export function readFods(cursor: Cursor, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  return readWorkbook('fods', sheetsIn(cursor.rest(), new OdsStyles(), options.meter), buffer, options);
}

async function* sheetsIn(text: Chunks, styles: OdsStyles, meter: Meter): AsyncGenerator<Sheet> {
  const content = new OdsContent(styles, meter);
  const slices = parseXml(text, content, meter);
  const { events } = content;
  const hasMore = async (): Promise<boolean> => {
    while (events.length === 0) if ((await slices.next()).done) return events.length > 0;
    return true;
  };
  async function* rows(): AsyncGenerator<SheetRow[]> {
    while (await hasMore()) {
      const [event] = events;
      if (!event || 'name' in event) return;
      events.shift();
      const { row, times } = event;
      for (let done = 0; done < times;) {
        const count = Math.min(times - done, Math.ceil(2 ** 14 / row.cells.length));
        yield Array.from({ length: count }, () => ({ ...row, number: row.number + done++, cells: row.cells.slice() }));
      }
    }
  }
  try {
    while (await hasMore()) {
      const event = events.shift();
      if (event && 'name' in event) yield { ...event, rows };
    }
    if (!content.isSpreadsheet) throw notAWorkbook();
  } finally {
    await slices.return(undefined);
  }
}
