/** What runs in the thread that reads a workbook with SheetJS. */
import type * as SheetJs from '@e965/xlsx';
import type { Span } from './model.js';

export type RawCell = readonly [
  column: number,
  type: string,
  value: SheetJs.CellObject['v'],
  format: string | undefined,
  formula: string | undefined,
  span: Span | undefined,
];

export interface RawRow {
  readonly number: number;
  readonly isHidden: boolean;
  readonly cells: readonly RawCell[];
}

export interface RawBook {
  readonly is1904: boolean;
  /** Each of `batches` is some rows, serialized, which takes a fraction of the memory of their objects. */
  readonly sheets: readonly { readonly name: string; readonly isHidden: boolean; readonly batches: Uint8Array[] }[];
}

/** The thread gets this function as text, since the command is one bundled file. It may use only its arguments. */
function extract(library: typeof SheetJs, content: Buffer, serialize: (rows: RawRow[]) => Buffer): RawBook {
  const book = library.read(content, { dense: true, cellNF: true, cellStyles: true, cellHTML: false, cellText: false });
  const sheets = book.SheetNames.map((name, index) => {
    const sheet = book.Sheets[name];
    // The library leaves out a sheet that it cannot read.
    if (!sheet) throw new Error(`sheet ${JSON.stringify(name)} cannot be read`);
    const spans = new Map<string, Span>();
    for (const { s, e } of sheet['!merges'] ?? [])
      spans.set(`${s.r} ${s.c}`, { rows: e.r - s.r + 1, columns: e.c - s.c + 1 });
    const [batches, rows]: [Uint8Array[], RawRow[]] = [[], []];
    const data = (sheet['!type'] === 'chart' ? [] : (sheet['!data'] ?? [])) as (SheetJs.CellObject | undefined)[][];
    for (const [key, row] of Object.entries(data)) {
      const cells = Object.entries(row ?? []).flatMap(([column, cell]): RawCell[] => {
        if (!cell || (cell.t === 'z' && cell.f === undefined)) return [];
        const value = cell.t === 'z' ? undefined : cell.v;
        return [[Number(column), cell.t, value, cell.z?.toString(), cell.f, spans.get(`${key} ${column}`)]];
      });
      rows.push({ number: Number(key) + 1, isHidden: sheet['!rows']?.[Number(key)]?.hidden === true, cells });
      if (rows.length === 256) batches.push(serialize(rows.splice(0)));
    }
    return { name, isHidden: Boolean(book.Workbook?.Sheets?.[index]?.Hidden), batches: [...batches, serialize(rows)] };
  });
  return { is1904: Boolean(book.Workbook?.WBProps?.date1904), sheets };
}

export const THREAD = `
  const { parentPort, workerData: { path, library } } = require('node:worker_threads');
  const sheetJs = require(library);
  const content = require('node:fs').readFileSync(path);
  parentPort.postMessage((${extract.toString()})(sheetJs, content, require('node:v8').serialize));`;
