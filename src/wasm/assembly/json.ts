/**
 * The JSON fast path. The model is a template of a record's text with the values cut out, such as `{"id":_,"name":_}`.
 * This finds the cells of objects that match it and have simple values: no objects, arrays or escapes. Any other record
 * is parsed in TypeScript, which is slower.
 */
import { COMMA, equal, isLineEnd, QUOTE, SPACE, TAB } from './ascii';
import { sameBytes, setResult } from './memory';

const PLUS: u8 = 0x2b;
const MINUS: u8 = 0x2d;
const POINT: u8 = 0x2e;
const ZERO: u8 = 0x30;
const BACKSLASH: u8 = 0x5c;
const LETTER_E: u8 = 0x65;
const OPEN_BRACE: u8 = 0x7b;

const NULL: u32 = 0x6c6c756e;
const TRUE: u32 = 0x65757274;
const FALS: u32 = 0x736c6166;

/** Bytes per step of the model: the offset and length of the fixed text before a value, and the value's column. */
const STEP: usize = 12;

export function takeJson(
  text: usize,
  length: usize,
  cells: usize,
  stride: usize,
  most: i32,
  shift: usize,
  model: usize,
  members: usize,
  isArray: bool,
): i32 {
  const limit = text + length;
  // No JSON holds this byte, so nothing matches across the end of the text.
  store<u8>(limit, 0);
  let at = text;
  let rows = 0;
  for (; rows < most; rows++, cells += 8 * stride) {
    if (stride > members) memory.fill(cells, 0, 8 * stride);
    const end = recordEnd(at, model, members, cells, shift - text);
    if (end === 0) break;
    const next = isArray ? nextElement(end) : isLineEnd(load<u8>(end)) ? spaceEnd(end) : 0;
    if (next === 0) break;
    at = next;
  }
  setResult(0, at - text);
  return rows;
}

/** The position after the record, or 0 if it does not follow the model. The model's last step has no value. */
function recordEnd(at: usize, model: usize, members: usize, cells: usize, shift: usize): usize {
  const last = model + STEP * members;
  let step = model;
  while (true) {
    const length = load<u32>(step, 4);
    if (!sameBytes(at, model + load<u32>(step), length)) return 0;
    const start = at + length;
    if (step === last) return start;
    const cell = cells + 8 * load<u32>(step, 8);
    if (load<u8>(start) === QUOTE) {
      at = stringEnd(start + 1);
      store<u32>(cell, start + 1 + shift);
      store<u32>(cell, at - 1 + shift, 4);
    } else if (load<u32>(start) === NULL) {
      at = start + 4;
      store<u64>(cell, 0);
    } else {
      at = bareEnd(start);
      store<u32>(cell, start + shift);
      store<u32>(cell, at + shift, 4);
    }
    if (at === 0) return 0;
    step += STEP;
  }
}

/** The position after the closing quote, or 0 if an escape or control character comes first. */
function stringEnd(at: usize): usize {
  while (true) {
    const bytes = v128.load(at);
    const controls = i8x16.lt_u(bytes, i8x16.splat(i8(SPACE)));
    const found = i8x16.bitmask(v128.or(v128.or(equal(bytes, QUOTE), equal(bytes, BACKSLASH)), controls));
    if (found !== 0) return load<u8>(at + ctz(found)) === QUOTE ? at + ctz(found) + 1 : 0;
    at += 16;
  }
}

/** The position after a number, `true` or `false`; otherwise 0. */
function bareEnd(at: usize): usize {
  if (load<u32>(at) === TRUE) return at + 4;
  if (load<u32>(at) === FALS) return load<u8>(at + 4) === LETTER_E ? at + 5 : 0;
  if (load<u8>(at) === MINUS) at++;
  const start = at;
  at = digitsEnd(at);
  if (at === 0 || (at - start > 1 && load<u8>(start) === ZERO)) return 0;
  if (load<u8>(at) === POINT) at = digitsEnd(at + 1);
  if (at === 0 || (load<u8>(at) | 0x20) !== LETTER_E) return at;
  return digitsEnd(load<u8>(at + 1) === MINUS || load<u8>(at + 1) === PLUS ? at + 2 : at + 1);
}

/** 0 if there is no digit. */
function digitsEnd(start: usize): usize {
  let at = start;
  while (true) {
    const others = i8x16.bitmask(i8x16.gt_u(i8x16.sub(v128.load(at), i8x16.splat(i8(ZERO))), i8x16.splat(9)));
    if (others !== 0) return select<usize>(0, at + ctz(others), at + ctz(others) === start);
    at += 16;
  }
}

function spaceEnd(at: usize): usize {
  while (load<u8>(at) === SPACE || load<u8>(at) === TAB || isLineEnd(load<u8>(at))) at++;
  return at;
}

/** Where the object after a comma starts; 0 if anything else follows. */
function nextElement(end: usize): usize {
  const comma = spaceEnd(end);
  if (load<u8>(comma) !== COMMA) return 0;
  const next = spaceEnd(comma + 1);
  return load<u8>(next) === OPEN_BRACE ? next : 0;
}
