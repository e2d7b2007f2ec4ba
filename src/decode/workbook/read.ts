/** Which sheets of a workbook are read, and whether they are one table. */
import { sum } from '../../core/collections.js';
import { foldName } from '../../core/names.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { Unreadable, within } from '../errors.js';
import { listed, Remarks } from '../remarks.js';
import type { DecodeResult, Format, ReaderOptions } from '../shape.js';
import type { Sheet, Sheets } from './model.js';
import { readSheet } from './sheet.js';

/** YAML makes a number of `sheet: 2025`. From this on, it is a name. */
const LEAST_NUMERIC_NAME = 1000;

export async function readWorkbook(
  format: Format,
  sheets: Sheets,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  const { sheet: setting } = options.read;
  const whyNot = selector(setting);
  const remarks = new Remarks();
  const tables: (DecodeResult & { readonly name: string })[] = [];
  const names: string[] = [];
  const unread: string[] = [];
  let [isAnyChosen, fault]: [boolean, Unreadable | undefined] = [false, undefined];
  let differ = false;
  for await (const sheet of sheets) {
    const [name, why] = [JSON.stringify(sheet.name), whyNot(sheet)];
    names.push(sheet.isHidden ? `${name} (hidden)` : name);
    if (why !== undefined) remarks.skip(`sheet ${name}: ${why}`);
    isAnyChosen ||= why === undefined;
    if (why === undefined && (fault || differ) && (await hasValues(sheet))) unread.push(name);
    if (why !== undefined || fault || differ) continue;
    try {
      const table = await readSheet(sheet, buffer, options);
      if (table?.shape.columns.length) tables.push({ ...table, name: sheet.name });
      differ = setting === undefined && columnsOf(tables.at(-1)) !== columnsOf(tables[0]);
    } catch (error) {
      // Only a fault in finding the table leaves the workbook fit to be read on.
      if (!(error instanceof Unreadable && error.fix.includes('read.header'))) throw within(`sheet ${name}`, error);
      fault = within(`sheet ${name}`, error) as Unreadable;
      unread.push(name);
    }
  }

  const filled = [...tables.map(({ name }) => JSON.stringify(name)), ...unread];
  if (differ || (fault && filled.length > 1 && setting === undefined)) {
    throw new Unreadable(`it has sheets that differ: ${listed(filled)}`, 'Set read.sheet to the one to read.');
  }
  if (fault) throw fault;
  if (!isAnyChosen) {
    const why = setting === undefined ? 'it has no visible sheet' : `it has no sheet ${JSON.stringify(setting)}`;
    throw new Unreadable(why, `Set read.sheet to one of ${listed(names)}.`);
  }
  for (const table of tables) {
    for (const { key, setting, message } of table.remarks?.notices ?? []) remarks.guessed(key, setting, message);
    for (const what of table.remarks?.skipped ?? []) remarks.skip(`sheet ${JSON.stringify(table.name)}, ${what}`);
  }
  const areAlike = tables.every((table) => columnsOf(table) === columnsOf(tables[0]));
  if (tables.length > 1 && (setting === undefined || !areAlike)) {
    const message = `the sheets ${listed(filled)} have ${areAlike ? 'the same' : 'different'} columns, and were loaded as one table. To take only some, set read.sheet.`;
    remarks.guessed('several sheets', 'read.sheet', message);
  }
  const columns = new Map(tables.flatMap(({ shape }) => shape.columns.map((column) => [column.name, column] as const)));
  const sheetNames = tables.length > 0 ? tables.map(({ name }) => name) : undefined;
  return {
    shape: { format, sheets: sheetNames, headerLine: tables[0]?.shape.headerLine, columns: [...columns.values()] },
    parts: tables.flatMap(({ parts }) => parts),
    malformed: sum(tables.map(({ malformed }) => malformed)),
    remarks,
  };
}

/** Is asked of each sheet in turn, and gives the reason not to read it. A hidden one must be named in full. */
function selector(setting: string | number | undefined): (sheet: Sheet) => string | undefined {
  const isPosition = typeof setting === 'number' && setting < LEAST_NUMERIC_NAME;
  const wanted = String(setting ?? '*').trim();
  // A sheet's name cannot have `*` or `?`, and often has the other signs of a glob.
  const pattern = wanted
    .replace(/[$()+.[\\\]^{|}]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.');
  const glob = new RegExp(`^${pattern}$`, 'isu');
  let position = 0;
  return ({ name, isHidden }) => {
    if (isHidden && (isPosition || /[*?]/.test(wanted))) return 'hidden';
    return (isPosition ? ++position === setting : glob.test(name.trim())) ? undefined : 'not in read.sheet';
  };
}

function columnsOf(table: DecodeResult | undefined): string | undefined {
  return table?.shape.columns
    .map(({ name }) => foldName(name))
    .sort()
    .join();
}

async function hasValues(sheet: Sheet): Promise<boolean> {
  for await (const rows of sheet.rows()) if (rows.some(({ cells }) => cells.length > 0)) return true;
  return false;
}
