/** Encodes one column of a row group. It uses a dictionary, and switches to PLAIN if too many values are distinct. */
import { addPlain, Dictionary, NO_CODE } from './dictionary';
import { area, Bytes, setResult } from './memory';

const NULL_CODE = 0xffff;

/** A dictionary may hold this many values, plus one for every four rows so far. */
const FREE_VALUES = 2048;

@unmanaged
class Column {
  /** Two bytes a row: its value's code, or NULL_CODE. Once the column is plain, they only tell NULLs apart. */
  codes: Bytes = new Bytes();
  nulls: i32 = 0;
  dictionary: Dictionary = new Dictionary();
  plain: Bytes = new Bytes();
  isPlain: bool = false;
}

export function newColumn(): usize {
  return changetype<usize>(new Column());
}

export function freeColumn(address: usize): void {
  const column = changetype<Column>(address);
  column.codes.free();
  column.dictionary.free();
  column.plain.free();
  heap.free(address);
}

export function addCells(address: usize, firstRow: i32, text: usize, cell: usize, stride: usize, rows: usize): void {
  const column = changetype<Column>(address);
  padTo(column, firstRow);
  const dictionary = column.dictionary;
  const most = min(NULL_CODE, FREE_VALUES + firstRow / 4);
  let to = column.codes.reserve(2 * rows);
  const end = to + 2 * rows;
  column.codes.used += 2 * rows;
  for (; to < end; to += 2, cell += 8 * stride) {
    const start = load<u32>(cell);
    const stop = load<u32>(cell, 4);
    let code = NULL_CODE;
    if (stop === 0) column.nulls++;
    else {
      code = column.isPlain ? NO_CODE : dictionary.codeOf(text + start, stop - start, most);
      if (code === NO_CODE) {
        if (!column.isPlain) expand(column, to);
        addPlain(column.plain, text + start, stop - start);
        code = 0;
      }
    }
    store<u16>(to, code);
  }
}

export function finishColumn(address: usize, rows: i32): void {
  const column = changetype<Column>(address);
  padTo(column, rows);
  const distinct = column.isPlain ? 0 : column.dictionary.size;
  const values = column.isPlain ? column.plain : column.dictionary.values;
  const presenceBytes = (rows + 7) / 8;
  const presence = area(presenceBytes + 2 * rows + 16);
  memory.fill(presence, 0, presenceBytes + 2 * rows + 16);
  if (column.nulls > 0) packPresence(column.codes, presence);
  if (distinct > 0) packCodes(column.codes, 32 - clz(max(1, distinct - 1)), presence + presenceBytes);
  setResult(0, column.nulls);
  setResult(1, distinct);
  setResult(2, values.start);
  setResult(3, values.used);
  setResult(4, presence);
  setResult(5, presence + presenceBytes);
}

function padTo(column: Column, rows: i32): void {
  const missing: usize = 2 * usize(rows) - column.codes.used;
  memory.fill(column.codes.reserve(missing), 0xff, missing);
  column.codes.used += missing;
  column.nulls += i32(missing / 2);
}

/** Switches to PLAIN encoding: writes out the value of each dictionary code before the address `end`. */
function expand(column: Column, end: usize): void {
  const values = column.dictionary.values;
  const starts = heap.alloc(4 * column.dictionary.size);
  for (let at = values.start, to = starts; at < values.start + values.used; at += 4 + load<u32>(at), to += 4) {
    store<usize>(to, at);
  }
  for (let at = column.codes.start; at < end; at += 2) {
    if (load<u16>(at) === NULL_CODE) continue;
    const value = load<usize>(starts + 4 * usize(load<u16>(at)));
    addPlain(column.plain, value + 4, load<u32>(value));
  }
  heap.free(starts);
  column.isPlain = true;
}

/** One bit a row, set where it has a value. */
function packPresence(codes: Bytes, to: usize): void {
  for (let row: usize = 0; row < codes.used / 2; row++) {
    const bit = u32(load<u16>(codes.start + 2 * row) !== NULL_CODE) << u32(row & 7);
    store<u8>(to + row / 8, load<u8>(to + row / 8) | bit);
  }
}

/** The codes that are not NULL, lowest bit first. */
function packCodes(codes: Bytes, bits: i32, to: usize): void {
  let pending: u64 = 0;
  let filled = 0;
  for (let at = codes.start, end = at + codes.used; at < end; at += 2) {
    const code = load<u16>(at);
    if (code === NULL_CODE) continue;
    pending |= u64(code) << u64(filled);
    filled += bits;
    if (filled < 32) continue;
    store<u32>(to, u32(pending));
    to += 4;
    pending >>= 32;
    filled -= 32;
  }
  store<u32>(to, u32(pending));
}
