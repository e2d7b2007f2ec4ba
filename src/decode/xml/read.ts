/**
 * Reads XML by writing its records as JSON Lines. How a record is written depends on the whole document: an element is a
 * list in every record if it repeats in any. So the start of the document is read first, and the whole of it a second
 * time only if the rest proves that wrong.
 */
import { Readable } from 'node:stream';
import { foldName } from '../../core/names.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { skipSpace } from '../bytes/ascii.js';
import type { Chunks } from '../bytes/chunks.js';
import type { Cursor } from '../bytes/cursor.js';
import { LocalCopy } from '../bytes/local-copy.js';
import { MB, Unreadable } from '../errors.js';
import { webPage } from '../foreign.js';
import { readJsonLines } from '../json/converted.js';
import { listed, Remarks } from '../remarks.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { Columns } from './columns.js';
import { findRecords, namedRecords } from './find-records.js';
import { type Node, Outline } from './outline.js';
import { parseXml } from './parser.js';
import { Walk } from './walk.js';

const SAMPLE_BYTES = MB;
const WEB_PAGE = /^(html|head|body\.(div|p|h\d|table)|div|script|table\.(tr|thead|tbody))$/i;

export async function readXml(cursor: Cursor, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  await cursor.fill(SAMPLE_BYTES + 1);
  const { bytes, ended } = cursor;
  if (ended && skipSpace(bytes, 0) === bytes.length)
    return { shape: { format: 'xml', columns: [] }, parts: [], malformed: 0 };
  const outline = new Outline();
  const isLarge = bytes.length > SAMPLE_BYTES;
  const inMemory = (): Chunks => Readable.from([bytes]);
  for await (const offset of parseXml(inMemory(), new Walk(outline), options.meter)) {
    refuseWebPage(outline);
    if (isLarge && offset >= SAMPLE_BYTES - 1024) break;
  }
  if (!isLarge) return readDocument(inMemory, outline, false, buffer, options);
  const copy = new LocalCopy(await buffer.copyOf(cursor.rest()), 'the XML document', buffer.workspace.session.signal);
  try {
    return await readDocument(() => copy.chunks(), outline, true, buffer, options);
  } finally {
    copy.close();
  }
}

async function readDocument(
  open: () => Chunks,
  outline: Outline,
  isLarge: boolean,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  const { read, knownColumns = new Set<string>(), meter } = options;
  const choose = (isComplete: boolean): Node | undefined => {
    const { root } = outline;
    refuseWebPage(outline);
    if (!root) return undefined;
    return read.records === undefined
      ? findRecords(root, knownColumns, isLarge)
      : namedRecords(root, read.records, isComplete);
  };
  for (let isComplete = !isLarge; ; isComplete = true) {
    const record = choose(isComplete);
    const columns = record && new Columns(record, read.lists);
    let isOutdated = false;
    outline.onNews = (node, news) =>
      void (isOutdated ||= columns !== undefined && outdates(node, news, record, columns));
    const walk = new Walk(outline, record);
    async function* lines(): AsyncGenerator<Buffer> {
      const slices = parseXml(open(), walk, meter);
      while (!(await slices.next()).done) {
        const records = walk.records.splice(0);
        if (!columns || isOutdated) continue;
        const text = Buffer.from(records.map((one) => `${columns.toJson(one)}\n`).join(''));
        meter(text.length);
        yield text;
      }
    }
    const result = await readJsonLines(lines(), buffer, options);
    if (!isComplete && (isOutdated || choose(true) !== record)) continue;
    const shape = { format: 'xml', records: record?.path, columns: result.shape.columns } as const;
    if (record && read.records === undefined) refuseStranger(record, shape.columns, knownColumns);
    return { ...result, shape, remarks: remarksOn(outline, record, options) };
  }
}

/** Whether records that were written before this was known would now be written otherwise. */
function outdates(node: Node, news: 'added' | 'changed', record: Node | undefined, columns: Columns): boolean {
  const above: Node[] = [];
  for (let one = node.parent; one !== record; one = one.parent) {
    if (!one) return false;
    above.push(one);
  }
  // An item of a list that gains its first field turns from a text into an object.
  return news === 'changed' || (node.parent?.children.length === 1 && above.some((one) => columns.of(one).isList));
}

function refuseWebPage({ root }: Outline): void {
  const paths = root ? [root.name, ...root.elements.map(({ name }) => `${root.name}.${name}`)] : [];
  if (paths.some((path) => WEB_PAGE.test(path))) throw webPage();
}

/** A server's error or a manifest must not pass for an export of one row, which would replace a snapshot. */
function refuseStranger(record: Node, columns: DecodeResult['shape']['columns'], known: ReadonlySet<string>): void {
  if (record.repeats || record.isItem || known.size === 0 || columns.some(({ name }) => known.has(foldName(name))))
    return;
  const why = `it is one <${record.name}>, with none of the stream's columns`;
  throw new Unreadable(why, 'Leave the file out with `files`, or set read.records.');
}

function remarksOn({ root }: Outline, record: Node | undefined, { read }: ReaderOptions): Remarks {
  const remarks = new Remarks();
  const inside = new Set(record?.all());
  const outside = (root?.all() ?? []).filter((node) => node.hasText && !inside.has(node)).map(({ path }) => path);
  if (outside.length > 0) remarks.skip(`${listed(outside)}: outside the records`);
  const isLone = record !== undefined && !record.repeats && !record.isItem;
  if (read.records === undefined && (outside.length > 0 || isLone)) {
    const taken = !record
      ? 'it was taken to have no records'
      : isLone
        ? `${record.path} was taken for its one record`
        : `its records were taken from ${record.path}`;
    const rest = outside.length > 0 ? `, and the rest was skipped: ${listed(outside)}` : '';
    remarks.guessed(
      isLone ? 'xml record' : 'xml records',
      'read.records',
      `${taken}${rest}. If that is wrong, set read.records.`,
    );
  }
  const lists = [...inside].filter(
    (node) => node !== record && node.repeats && !node.parent?.isMixed && !(node.isItem && node.parent !== record),
  );
  const undeclared = lists
    .map(({ label }) => label)
    .filter((label) => !read.lists?.some((path) => path.split('.').at(-1) === label));
  if (undeclared.length > 0) {
    const message = `elements that repeat within a record were loaded as JSON lists: ${listed(undeclared)}. In a file where they never repeat they would be plain values, unless read.lists names them.`;
    remarks.guessed('xml lists', 'read.lists', message);
  }
  return remarks;
}
