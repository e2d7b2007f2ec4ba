/** The container of an xls file (MS-CFB). SheetJS reads what there is of a truncated one, and says nothing. */
import type { LocalCopy } from '../bytes/local-copy.js';
import { CutShort } from '../errors.js';
import { damaged } from './model.js';

const HEADER = { bytes: 512, sectorShift: 30, tableSectors: 44, firstList: 68, list: 76 } as const;
const FREE = -1;

/** Of a sheet with no container. */
const [FIRST_RECORD, LAST_RECORD] = [0x09, 0x0a];

export function checkWhole(file: LocalCopy): void {
  if (file.bytes(0, 1)[0] !== FIRST_RECORD) checkSectors(file);
  else if (file.bytes(file.size - 4, 4).readUInt32LE() !== LAST_RECORD) throw new CutShort('the workbook');
}

/** Throws `CutShort` unless the file reaches the last sector that its allocation table has in use. */
function checkSectors(file: LocalCopy): void {
  const header = file.bytes(0, HEADER.bytes);
  const size = 2 ** header.readUInt16LE(HEADER.sectorShift);
  const count = header.readUInt32LE(HEADER.tableSectors);
  if (size !== 512 && size !== 4096) throw damaged('its sectors are of an unknown size');
  file.bytes(count * size, 0);
  const numbersIn = (bytes: Buffer): number[] =>
    Array.from({ length: bytes.length / 4 }, (_, at) => bytes.readInt32LE(4 * at));
  const sector = (number: number): number[] => numbersIn(file.bytes((number + 1) * size, size));

  // The header lists the table's first sectors. Each further list ends in the number of the next.
  const table = numbersIn(header.subarray(HEADER.list));
  for (let next = header.readInt32LE(HEADER.firstList); table.length < count; next = table.pop() ?? FREE) {
    if (next < 0) throw damaged('its allocation table is incomplete');
    table.push(...sector(next));
  }
  for (let index = count - 1; index >= 0; index--) {
    // Some writers fill the end of the table with the mark for the end of a chain, so only a link shows use.
    const last = Math.max(...sector(table[index] ?? FREE));
    if (last > 0) return void file.bytes((last + 1) * size, 1);
  }
}
