/**
 * The CSV fast path: finds the cells of records that are strict CSV with the expected number of columns. Any other
 * record is parsed in TypeScript, which is slower. So is any that TypeScript might read differently, because the result
 * must not depend on which parser gets a record.
 */
import { CR, equal, isLineEnd, LF, QUOTE, SPACE } from './ascii';
import { mayHaveLabel } from './labels';
import { setResult } from './memory';

/** Whether the last record has a cell in which quotes are doubled. */
let hasEscapes = false;

/** Whether it has a line end inside quotes. */
let spansLines = false;

export function takeCsv(
  text: usize,
  length: usize,
  cells: usize,
  stride: usize,
  most: i32,
  shift: usize,
  delimiter: u8,
  width: usize,
  header: usize,
  headerLength: usize,
  skipsBlankLines: bool,
): i32 {
  const limit = terminated(text, length);
  let at = text;
  let rows = 0;
  for (; rows < most; rows++, cells += 8 * stride) {
    const end = recordEnd(at, limit, delimiter, cells, width, shift - text);
    if (end === 0 || mayBeNoRow(at, end, delimiter, header, header + headerLength)) break;
    if (mayHaveLabel(cells, width, shift - text) || (spansLines && mayHideRecords(at, end, delimiter, width))) break;
    if (hasEscapes) undouble(cells, width, shift - text);
    if (stride > width) memory.fill(cells + 8 * width, 0, 8 * (stride - width));
    at = skipsBlankLines ? nextFilledLine(end, limit) : nextLine(end, limit);
  }
  setResult(0, at - text);
  return rows;
}

export function areCleanRecords(
  text: usize,
  length: usize,
  cells: usize,
  most: i32,
  delimiter: u8,
  width: usize,
): bool {
  const limit = terminated(text, length);
  for (let at = text; most > 0 && at < limit; most--) {
    const end = recordEnd(at, limit, delimiter, cells, width, 0);
    if (end === 0) return false;
    at = nextLine(end, limit);
  }
  return true;
}

/** Writes a quote after the text as a sentinel. Every scan stops at a quote, so none needs a bounds check. */
function terminated(text: usize, length: usize): usize {
  store<u8>(text + length, QUOTE);
  return text + length;
}

/** A text-mode write on Windows turns CR LF into CR CR LF, which is one line end too. */
function nextLine(end: usize, limit: usize): usize {
  let at = end;
  while (at < limit && at < end + 2 && load<u8>(at) === CR) at++;
  return at < limit && load<u8>(at) === LF ? at + 1 : end + 1;
}

function nextFilledLine(at: usize, limit: usize): usize {
  while (at < limit && isLineEnd(load<u8>(at))) at++;
  return at;
}

/**
 * The record's line end, or 0 if it has none or is not strict CSV of this width. Each cell gets its start and end, plus
 * `shift`.
 */
function recordEnd(at: usize, limit: usize, delimiter: u8, cell: usize, width: usize, shift: usize): usize {
  const last = cell + 8 * (width - 1);
  hasEscapes = false;
  spansLines = false;
  for (; at < limit; at++, cell += 8) {
    const start = at;
    if (load<u8>(at) === QUOTE) {
      at = closingQuote(at + 1, limit) + 1;
      if (at >= limit) break;
      store<u32>(cell, start + 1 + shift);
      store<u32>(cell, at - 1 + shift, 4);
    } else {
      at = unquotedEnd(at, delimiter);
      store<u32>(cell, start + shift);
      store<u32>(cell, select<usize>(0, at + shift, at === start), 4);
    }
    if (cell === last) return isLineEnd(load<u8>(at)) ? at : 0;
    if (load<u8>(at) !== delimiter) break;
  }
  return 0;
}

function unquotedEnd(at: usize, delimiter: u8): usize {
  while (true) {
    const bytes = v128.load(at);
    const lineEnds = v128.or(equal(bytes, LF), equal(bytes, CR));
    const found = i8x16.bitmask(v128.or(v128.or(equal(bytes, delimiter), equal(bytes, QUOTE)), lineEnds));
    if (found !== 0) return at + ctz(found);
    at += 16;
  }
}

function closingQuote(at: usize, limit: usize): usize {
  while (true) {
    const bytes = v128.load(at);
    const found = i8x16.bitmask(v128.or(equal(bytes, QUOTE), v128.or(equal(bytes, LF), equal(bytes, CR))));
    at += found === 0 ? 16 : ctz(found);
    if (found === 0) continue;
    if (load<u8>(at) !== QUOTE) {
      spansLines = true;
      at++;
      continue;
    }
    if (at + 1 >= limit || load<u8>(at + 1) !== QUOTE) return at;
    hasEscapes = true;
    at += 2;
  }
}

/** Whether the first line has a record's delimiters by itself, so that the quote which leads past it may be a stray. */
function mayHideRecords(at: usize, end: usize, delimiter: u8, width: usize): bool {
  let fields: usize = 1;
  for (; at < end && !isLineEnd(load<u8>(at)); at++) fields += usize(load<u8>(at) === delimiter);
  return fields === width;
}

/** Makes each doubled quote single, in place. No other cell of a clean record holds a quote. */
function undouble(cell: usize, width: usize, shift: usize): void {
  for (const last = cell + 8 * width; cell < last; cell += 8) {
    if (load<u32>(cell, 4) === 0) continue;
    const end = load<usize>(cell, 4) - shift;
    let to = load<usize>(cell) - shift;
    for (let from = to; from < end; from++, to++) {
      const byte = load<u8>(from);
      store<u8>(to, byte);
      if (byte === QUOTE) from++;
    }
    store<u32>(cell, to + shift, 4);
  }
}

/**
 * A quick test for blank rows and repeated headers, however they are quoted or padded. False positives are harmless:
 * TypeScript then parses the record.
 */
function mayBeNoRow(at: usize, end: usize, delimiter: u8, header: usize, headerEnd: usize): bool {
  at = fillerEnd(at, end, delimiter);
  if (at === end) return true;
  header = fillerEnd(header, headerEnd, delimiter);
  while (at < end && header < headerEnd && load<u8>(at) === load<u8>(header)) {
    at = fillerEnd(at + 1, end, delimiter);
    header = fillerEnd(header + 1, headerEnd, delimiter);
  }
  return at === end && header === headerEnd;
}

/** Passes over delimiters, quotes, control characters and whatever may be white space. */
function fillerEnd(at: usize, end: usize, delimiter: u8): usize {
  while (at < end) {
    const byte = load<u8>(at);
    const pair = bswap<u16>(load<u16>(at));
    if (byte <= SPACE || byte === QUOTE || byte === delimiter) at++;
    else if (byte < 0x80) break;
    else if (pair === 0xc2a0) at += 2;
    else if (pair === 0xe19a || pair === 0xe280 || pair === 0xe281 || pair === 0xe380 || pair === 0xefbb) at += 3;
    else break;
  }
  return min<usize>(at, end);
}
