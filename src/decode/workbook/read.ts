/** Which sheets of a workbook are read, and whether they are one table. */
import type { ReadConfig } from '../../config/schema/read.js';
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

/** What became of a sheet. Once the file is sure to fail, the rest are only looked at, to be listed. */
interface Visited extends Pick<Sheet, 'name' | 'isHidden'> {
  readonly passedOver?: string;
  readonly hasValues?: boolean;
  readonly table?: DecodeResult;
  readonly fault?: unknown;
}

export async function readWorkbook(
  format: Format,
  sheets: Sheets,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  const { read } = options;
  const whyNot = selector(read.sheet);
  const all: Visited[] = [];
  const tables: DecodeResult[] = [];
  let isLost = false;
  for await (const sheet of sheets) {
    const [{ name, isHidden }, passedOver] = [sheet, whyNot(sheet)];
    if (passedOver !== undefined) all.push({ name, isHidden, passedOver });
    else if (isLost) all.push({ name, isHidden, hasValues: await hasValues(sheet) });
    else {
      const found = await visit(sheet, buffer, options);
      all.push({ name, isHidden, ...found });
      if (found.table) tables.push(found.table);
      isLost = found.fault !== undefined || (read.sheet === undefined && !areAlike(tables[0], tables.at(-1)));
    }
  }
  refuseUnclear(all, isLost, read);

  const loaded = all.filter(({ table }) => table);
  const columns = new Map(tables.flatMap(({ shape }) => shape.columns.map((column) => [column.name, column] as const)));
  const names = loaded.length > 0 ? loaded.map(({ name }) => name) : undefined;
  return {
    shape: { format, sheets: names, headerLine: tables[0]?.shape.headerLine, columns: [...columns.values()] },
    parts: tables.flatMap(({ parts }) => parts),
    malformed: sum(tables.map(({ malformed }) => malformed)),
    remarks: remarksOn(all, read),
  };
}

async function visit(
  sheet: Sheet,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<Pick<Visited, 'table' | 'fault' | 'hasValues'>> {
  try {
    const table = await readSheet(sheet, buffer, options);
    return table?.shape.columns.length ? { table, hasValues: true } : {};
  } catch (error) {
    const fault = within(`sheet ${quoted(sheet)}`, error);
    // A sheet with no header may be notes or figures beside the one that is meant. After other faults, nothing can be read.
    if (error instanceof Unreadable && error.fix.includes('read.header')) return { fault, hasValues: true };
    throw fault;
  }
}

function refuseUnclear(all: readonly Visited[], isLost: boolean, { sheet, range }: ReadConfig): void {
  const filled = all.filter(({ hasValues }) => hasValues);
  if (isLost && sheet === undefined && filled.length > 1) {
    throw new Unreadable(
      `it has sheets that differ: ${listed(filled.map(quoted))}`,
      'Set read.sheet to the one to read.',
    );
  }
  if (isLost) throw all.find(({ fault }) => fault)?.fault;
  if (filled.length > 0) return;
  // These would pass for an export with no rows.
  const choose = `Set read.sheet to one of ${listed(all.map((one) => quoted(one) + (one.isHidden ? ' (hidden)' : '')))}.`;
  const passedOver = all.filter((one) => one.passedOver !== undefined).length;
  if (sheet !== undefined && passedOver === all.length)
    throw new Unreadable(`it has no sheet ${JSON.stringify(sheet)}`, choose);
  if (range !== undefined) throw new Unreadable(`it has no values in ${range}`, 'Correct read.range or read.sheet.');
  if (sheet === undefined && passedOver > 0) throw new Unreadable('it has no visible values', choose);
}

function remarksOn(all: readonly Visited[], { sheet }: ReadConfig): Remarks {
  const remarks = new Remarks();
  for (const one of all) {
    const { notices = [], skipped = [] } = one.table?.remarks ?? {};
    if (one.passedOver !== undefined) remarks.skip(`sheet ${quoted(one)}: ${one.passedOver}`);
    for (const { key, setting, message } of notices) remarks.guessed(key, setting, message);
    for (const what of skipped) remarks.skip(`sheet ${quoted(one)}, ${what}`);
  }
  const loaded = all.filter(({ table }) => table);
  const isOneTable = loaded.every(({ table }) => areAlike(table, loaded[0]?.table));
  if (loaded.length > 1 && (sheet === undefined || !isOneTable)) {
    const message = `the sheets ${listed(loaded.map(quoted))} have ${isOneTable ? 'the same' : 'different'} columns, and were loaded as one table. To take only some, set read.sheet.`;
    remarks.guessed('several sheets', 'read.sheet', message);
  }
  return remarks;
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

function areAlike(...tables: (DecodeResult | undefined)[]): boolean {
  const [one, other] = tables.map((table) =>
    table?.shape.columns
      .map(({ name }) => foldName(name))
      .sort()
      .join(),
  );
  return one === other;
}

function quoted({ name }: Pick<Sheet, 'name'>): string {
  return JSON.stringify(name);
}

async function hasValues(sheet: Sheet): Promise<boolean> {
  for await (const rows of sheet.rows()) if (rows.some(({ cells }) => cells.length > 0)) return true;
  return false;
}
