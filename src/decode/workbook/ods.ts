/** OpenDocument spreadsheets, zipped or flat. */
import type { RowBuffer } from '../buffer/row-buffer.js';
import { type Chunks, peek } from '../bytes/chunks.js';
import type { Cursor } from '../bytes/cursor.js';
import { toUtf8 } from '../bytes/encoding.js';
import type { Package } from '../bytes/zip.js';
import { notAWorkbook } from '../foreign.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { parseAll } from '../xml/parser.js';
import { damaged, encrypted } from './model.js';
import { OdsContent } from './ods-content.js';
import { OdsStyles } from './ods-styles.js';
import { sheetsIn } from './one-document.js';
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
  return readWorkbook('ods', sheetsIn(open('content.xml'), new OdsContent(styles, meter), meter), buffer, options);
}

export function readFods(cursor: Cursor, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const { meter } = options;
  return readWorkbook('fods', sheetsIn(cursor.rest(), new OdsContent(new OdsStyles(), meter), meter), buffer, options);
}
