import pg from 'pg';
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

const SESSION = `
  set default_transaction_read_only = on; set client_encoding = 'UTF8'; set timezone = 'UTC';
  set datestyle = 'ISO'; set intervalstyle = 'iso_8601'; set extra_float_digits = 3; set bytea_output = 'hex'`;

/** Arrays, composites, strings and enums. */
const CATEGORIES: Readonly<Record<string, string>> = { A: 'nested', C: 'nested', S: 'text', E: 'text' };

const dialect: Dialect = {
  quote: pg.escapeIdentifier,
  isNull: (expression) => `${expression} is null`,
  earlier: (expression, ms) => `(${expression} - interval '${ms} milliseconds')`,
  lower: (expression, amount) => `(${expression}::numeric - ${amount})`,
  after: (columns, constants) => `(${columns.join(', ')}) > (${constants.join(', ')})`,
};

export const postgres: Driver = { dialect, open };

function open(url: string): Connection {
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    fallback_application_name: 'lakefeed',
    types: { getTypeParser: () => (text: string) => text },
  });
  // Ignore errors between queries, which would crash the process: the next query fails and reports it.
  client.on('error', () => undefined);
  const rows = async (text: string): Promise<TextRow[]> =>
    (await client.query<(string | null)[]>({ text, rowMode: 'array' })).rows;

  return {
    rows,
    async ready() {
      await client.connect();
      await client.query(SESSION);
    },
    async columns(table) {
      const { fields } = await client.query(`select * from ${table} limit 0`);
      const ids = fields.map(({ dataTypeID }) => dataTypeID).join(', ');
      const types = await rows(`select oid, typname, typcategory from pg_catalog.pg_type where oid in (${ids})`);
      return fields.map(({ name, dataTypeID, dataTypeModifier }) => {
        const [, type, category] = types.find(([id]) => Number(id) === dataTypeID) ?? [];
        return toColumn(name, CATEGORIES[category ?? ''] ?? type, dataTypeModifier);
      });
    },
    async primaryKey(table) {
      const found = await rows(
        `select attname from pg_catalog.pg_constraint
         join pg_catalog.pg_attribute on attrelid = conrelid and attnum = any(conkey)
         where contype = 'p' and conrelid = ${pg.escapeLiteral(table)}::regclass order by array_position(conkey, attnum)`,
      );
      return found.map(([name]) => name ?? '');
    },
    close(abruptly) {
      if (abruptly) client.connection.stream.destroy();
      else client.end().catch(() => undefined);
    },
  };
}

function toColumn(name: string, type: string | null | undefined, modifier: number): Column {
  const compared = `${ALIAS}.${dialect.quote(name)}`;
  const plain: Column = { name, kind: 'other', compared, selected: compared, literal: pg.escapeLiteral };
  const literal = (value: string): string => (isPlainNumber(value) ? value : plain.literal(value));
  switch (type) {
    case 'text':
      return { ...plain, type: 'string' };
    case 'int2':
    case 'int4':
    case 'int8':
      return { ...plain, kind: 'number', literal };
    case 'numeric': {
      // The modifier is 4 more than precision and scale packed together, or -1 for a numeric of any size.
      const sized = modifier < 0 ? undefined : decimalType((modifier - 4) >> 16, (modifier - 4) & 0xffff);
      return { ...plain, kind: 'number', literal, type: sized };
    }
    case 'money':
      return { ...plain, selected: `${compared}::numeric` };
    case 'bool':
      return { ...plain, spell: (value) => String(value === 't') };
    case 'date':
      return { ...plain, kind: 'date' };
    case 'timestamp':
      return { ...plain, kind: 'timestamp' };
    case 'timestamptz':
      return { ...plain, kind: 'timestamp', spell: (value) => value.replace(/ (.*)\+00$/, 'T$1Z') };
    case 'json':
    case 'jsonb':
      return { ...plain, kind: 'json' };
    case 'nested':
      return { ...plain, kind: 'json', selected: `to_json(${compared})` };
    default:
      return plain;
  }
}
