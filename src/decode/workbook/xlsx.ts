/** Office Open XML workbooks, transitional or strict. Parts are found by their relationships, in any order. */
import { posix } from 'node:path';
import type { RowBuffer } from '../buffer/row-buffer.js';
import type { Chunks } from '../bytes/chunks.js';
import { toUtf8 } from '../bytes/encoding.js';
import type { Meter } from '../bytes/meter.js';
import type { Package } from '../bytes/zip.js';
import { within } from '../errors.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { type Attributes, localName, parseAll, type XmlHandler } from '../xml/parser.js';
import type { Calendar } from './cells.js';
import { damaged, MOST_ENTRIES, type Sheet } from './model.js';
import { builtInFormat, type NumberFormat, parseFormat } from './number-formats.js';
import { readWorkbook } from './read.js';
import { SharedStrings } from './shared-strings.js';
import { RichText, sheetRows } from './xlsx-sheet.js';

interface Relationship {
  /** The last step of its URI, such as `worksheet`. */
  readonly type: string;
  readonly part: string;
}

export async function readXlsx({ members }: Package, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const { meter } = options;
  const parts = new Parts(members, meter);
  const ofType = (all: ReadonlyMap<string, Relationship>, wanted: string): string | undefined =>
    [...all.values()].find(({ type }) => type === wanted)?.part;
  const main = ofType(await parts.relationships(''), 'officeDocument') ?? 'xl/workbook.xml';
  const related = await parts.relationships(main);

  const tabs: Attributes[] = [];
  let [calendar, isUncalculated]: [Calendar, boolean] = [1900, false];
  await parts.elements(main, (name, attributes) => {
    if (name === 'sheet') tabs.push(attributes);
    else if (name === 'workbookPr' && isTrue(attributes.date1904)) calendar = 1904;
    else if (name === 'calcPr') isUncalculated = isTrue(attributes.fullCalcOnLoad);
  });
  const formats = await cellFormats(parts, ofType(related, 'styles'));
  const strings = new SharedStrings(buffer.workspace);
  try {
    await loadStrings(parts, ofType(related, 'sharedStrings'), strings);
    const book = { calendar, isUncalculated, formats, strings, meter };
    const used = new Set<string>();
    const sheets = tabs.map((tab): Sheet => {
      const id = Object.entries(tab).find(([name]) => name.endsWith(':id'))?.[1];
      const { type = 'worksheet', part = `the part for sheet ${tab.name}` } = related.get(id ?? '') ?? {};
      // The limit on unpacking counts each part once.
      if (used.size === used.add(keyOf(part)).size) throw damaged(`two sheets are both ${part}`);
      // A chart or a macro may have a tab of its own.
      const rows = type === 'worksheet' ? () => sheetRows(() => parts.open(part), book) : () => [];
      return { name: tab.name ?? '', isHidden: /hidden/i.test(tab.state ?? ''), rows };
    });
    return await readWorkbook('xlsx', sheets, buffer, options);
  } finally {
    strings.close();
  }
}

class Parts {
  readonly #members: ReadonlyMap<string, Package['members'][number]>;

  constructor(
    members: Package['members'],
    private readonly meter: Meter,
  ) {
    this.#members = new Map(members.map((member) => [keyOf(member.name), member]));
  }

  has(part: string | undefined): part is string {
    return part !== undefined && this.#members.has(keyOf(part));
  }

  open(part: string): Chunks {
    const member = this.#members.get(keyOf(part));
    if (!member) throw damaged(`${part} is missing`);
    return toUtf8(member.open(), 'utf-8', { name: 'utf-8' });
  }

  async parse(part: string, handler: Partial<XmlHandler>): Promise<void> {
    await parseAll(this.open(part), handler, this.meter).catch((error: unknown) => {
      throw within(part, error);
    });
  }

  /** For the parts that describe the workbook, of which the visitor may keep something for each element. */
  elements(part: string, visit: (name: string, attributes: Attributes) => void): Promise<void> {
    let count = 0;
    const open = (name: string, attributes: Attributes): void => {
      if (++count > MOST_ENTRIES) throw damaged(`it has more than ${MOST_ENTRIES} elements`);
      visit(localName(name), attributes);
    };
    return this.parse(part, { open });
  }

  /** By id. Those that point out of the package are left out. */
  async relationships(part: string): Promise<Map<string, Relationship>> {
    const folder = posix.dirname(`/${part}`);
    const list = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
    const found = new Map<string, Relationship>();
    if (!this.has(list)) return found;
    await this.elements(list, (name, { Id = '', Type = '', Target = '', TargetMode }) => {
      if (name !== 'Relationship' || TargetMode === 'External') return;
      found.set(Id, { type: posix.basename(Type), part: posix.resolve(folder, Target.replaceAll('\\', '/')).slice(1) });
    });
    return found;
  }
}

function keyOf(part: string): string {
  return part.replace(/^\//, '').replaceAll('%20', ' ').toLowerCase();
}

function isTrue(value: string | undefined): boolean {
  return value === '1' || value === 'true';
}

/** By the number that a cell has in `s`. */
async function cellFormats(parts: Parts, part: string | undefined): Promise<NumberFormat[]> {
  if (part === undefined) return [];
  const custom = new Map<number, NumberFormat>();
  const ids: number[] = [];
  let list = '';
  await parts.elements(part, (name, { numFmtId, formatCode = '' }) => {
    // Named styles and conditional formats have such elements too.
    if (/^(numFmts|cellXfs|cellStyleXfs|dxfs)$/.test(name)) list = name;
    else if (name === 'numFmt' && list === 'numFmts') custom.set(Number(numFmtId), parseFormat(formatCode));
    else if (name === 'xf' && list === 'cellXfs') ids.push(Number(numFmtId ?? 0));
  });
  return ids.map((id) => custom.get(id) ?? builtInFormat(id));
}

async function loadStrings(parts: Parts, part: string | undefined, strings: SharedStrings): Promise<void> {
  if (!parts.has(part)) return;
  const rich = new RichText();
  await parts.parse(part, {
    open: (name) => rich.open(localName(name)),
    text: (text) => rich.text(text),
    close: (name) => (localName(name) === 'si' ? strings.add(rich.take()) : rich.close(localName(name))),
  });
}
