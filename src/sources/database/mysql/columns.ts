/** How each MySQL type is selected, compared and spelled. */
import mysql2, { type FieldPacket } from 'mysql2';
import { ALIAS, type Column, decimalType, isPlainNumber } from '../driver.js';

const BINARY_CHARSET = 63;
const UNSIGNED_FLAG = 32;
const ENUM_OR_SET_FLAGS = 256 | 2048;

export function toColumn(field: FieldPacket): Column {
  const { name, columnType, columnLength = 0, decimals, characterSet, flags, extendedFormat } = field;
  const { Types } = mysql2;
  const compared = `${ALIAS}.${mysql2.escapeId(name, true)}`;
  const plain: Column = { name, kind: 'other', compared, selected: compared, literal: (value) => mysql2.escape(value) };
  // Quoted, a number would be compared as a double.
  const literal = (value: string): string => (isPlainNumber(value) ? value : plain.literal(value));
  switch (columnType) {
    case Types.TINY:
    case Types.SHORT:
    case Types.INT24:
    case Types.LONG:
    case Types.LONGLONG:
    case Types.YEAR:
      return { ...plain, kind: 'number', literal, stated: 'number' };
    case Types.NEWDECIMAL: {
      // The length counts the point and the sign.
      const precision = columnLength - Number(decimals > 0) - Number(!(Number(flags) & UNSIGNED_FLAG));
      return { ...plain, kind: 'number', literal, type: decimalType(precision, decimals) };
    }
    case Types.BIT:
      return { ...plain, selected: `${compared} + 0`, literal, stated: 'number' };
    case Types.FLOAT:
      // MySQL prints only six digits of a FLOAT, so it is selected as a DOUBLE.
      return { ...plain, selected: `${compared} + 0e0`, spell: shortestFloat, stated: 'double' };
    case Types.DOUBLE:
      return { ...plain, stated: 'double' };
    case Types.TIME:
      return { ...plain, stated: 'string' };
    case Types.DATE:
      return { ...plain, kind: 'date', stated: 'date' };
    case Types.DATETIME:
      return { ...plain, kind: 'timestamp', stated: 'timestamp' };
    case Types.TIMESTAMP:
      return { ...plain, kind: 'timestamp', stated: 'timestamp', spell: (value) => `${value.replace(' ', 'T')}Z` };
    case Types.JSON:
      return { ...plain, kind: 'json' };
  }
  if (extendedFormat === 'json') return { ...plain, kind: 'json' };
  // An enum sorts by its position, but compares by its text.
  if (Number(flags) & ENUM_OR_SET_FLAGS) return { ...plain, type: 'string', compared: `concat(${compared})` };
  if (characterSet !== BINARY_CHARSET) return { ...plain, type: 'string' };
  return {
    ...plain,
    // The server's `hex()` gives NULL where its result would be longer than `max_allowed_packet`.
    isBinary: true,
    literal: (value) => `unhex(${plain.literal(value)})`,
    spell: (value) => `\\x${value.toLowerCase()}`,
  };
}

/** The fewest digits that name the same 32-bit float. */
function shortestFloat(value: string): string {
  const exact = Number(value);
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(exact.toPrecision(digits));
    if (Math.fround(rounded) === exact) return String(rounded);
  }
  return value;
}
