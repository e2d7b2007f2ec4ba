import type { Socket } from 'node:net';
import mysql2, { type FieldPacket } from 'mysql2';
import {
  ALIAS,
  type Column,
  CONNECT_TIMEOUT_MS,
  type Connection,
  decimalType,
  type Dialect,
  type Driver,
  isPlainNumber,
  type TextRow,
} from './driver.js';

/** An empty `sql_mode` makes a backslash an escape, as `escape` assumes, and lets zero dates be compared. */
const SESSION = [
  "set names utf8mb4, time_zone = '+00:00', sql_mode = '', sql_auto_is_null = 0, autocommit = 1",
  'set session transaction read only',
];

const BINARY_CHARSET = 63;
const UNSIGNED_FLAG = 32;
const ENUM_OR_SET_FLAGS = 256 | 2048;

const dialect: Dialect = {
  quote: (name) => mysql2.escapeId(name, true),
  // `is null` also matches a zero date.
  isNull: (expression) => `${expression} <=> null`,
  earlier: (expression, ms) => `(${expression} - interval ${BigInt(ms) * 1000n} microsecond)`,
  lower: (expression, amount) => `floor(${expression} - ${amount}.0)`,
  after: (columns, constants) =>
    columns.reduceRight((rest, column, index) => {
      const beyond = `${column} > ${constants[index]}`;
      return rest ? `(${beyond} or (${column} = ${constants[index]} and ${rest}))` : beyond;
    }, ''),
};

export const mysql: Driver = { dialect, open };

function open(url: string): Connection {
  const raw = mysql2.createConnection({ uri: url, connectTimeout: CONNECT_TIMEOUT_MS, charset: 'utf8mb4' });
  // Ignore errors between queries, which would crash the process: the next query fails and reports it.
  raw.on('error', () => undefined);
  const client = raw.promise();
  const rows = async (sql: string): Promise<TextRow[]> => {
    const [found] = await client.query({ sql, rowsAsArray: true, typeCast: false });
    return (found as unknown as (Buffer | null)[][]).map((row) => row.map((bytes) => bytes?.toString() ?? null));
  };

  return {
    rows,
    async ready() {
      for (const statement of SESSION) await client.query(statement);
    },
    async columns(table) {
      const [, fields] = await client.query(`select * from ${table} limit 0`);
      return fields.map(toColumn);
    },
    async primaryKey(table) {
      const found = await rows(`show keys from ${table} where Key_name = 'PRIMARY'`);
      return found.map(([, , , , column]) => column ?? '');
    },
    close(abruptly) {
      // `destroy` in mysql2 3.27 leaves the socket open until the server closes it.
      if (abruptly) (raw as unknown as { stream: Socket }).stream.destroy();
      else raw.end(() => undefined);
    },
  };
}

function toColumn(field: FieldPacket): Column {
  const { name, columnType, columnLength = 0, decimals, characterSet, flags, extendedFormat } = field;
  const { Types } = mysql2;
  const compared = `${ALIAS}.${dialect.quote(name)}`;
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
      return { ...plain, kind: 'number', literal };
    case Types.NEWDECIMAL: {
      // The length counts the point and the sign.
      const precision = columnLength - Number(decimals > 0) - Number(!(Number(flags) & UNSIGNED_FLAG));
      return { ...plain, kind: 'number', literal, type: decimalType(precision, decimals) };
    }
    case Types.BIT:
      return { ...plain, selected: `${compared} + 0`, literal };
    case Types.FLOAT:
      // MySQL prints only six digits of a FLOAT, so it is selected as a DOUBLE.
      return { ...plain, selected: `${compared} + 0e0`, spell: shortestFloat };
    case Types.DOUBLE:
    case Types.TIME:
      return plain;
    case Types.DATE:
      return { ...plain, kind: 'date' };
    case Types.DATETIME:
      return { ...plain, kind: 'timestamp' };
    case Types.TIMESTAMP:
      return { ...plain, kind: 'timestamp', spell: (value) => `${value.replace(' ', 'T')}Z` };
    case Types.JSON:
      return { ...plain, kind: 'json' };
  }
  if (extendedFormat === 'json') return { ...plain, kind: 'json' };
  // An enum sorts by its position, but compares by its text.
  if (Number(flags) & ENUM_OR_SET_FLAGS) return { ...plain, type: 'string', compared: `concat(${compared})` };
  if (characterSet !== BINARY_CHARSET) return { ...plain, type: 'string' };
  return {
    ...plain,
    selected: `hex(${compared})`,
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
