import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import mysql2, { type ConnectionOptions } from 'mysql2';
import { codeOf } from '../../../core/errors.js';
import {
  type Column,
  CONNECT_TIMEOUT_MS,
  type Connection,
  type Dialect,
  type Driver,
  type ListedColumn,
  type TextRow,
} from '../driver.js';
import { toColumn } from './columns.js';
import { parseTls } from './tls.js';

/** An empty `sql_mode` makes a backslash an escape, as `escape` assumes, and lets zero dates be compared. */
const SESSION = [
  "set names utf8mb4, time_zone = '+00:00', sql_mode = '', sql_auto_is_null = 0, autocommit = 1",
  'set session transaction read only',
];

/** The variables that limit a query's time, in MariaDB and in MySQL, with the milliseconds in their unit. */
const TIME_LIMITS: Readonly<Record<string, number>> = { max_statement_time: 1000, max_execution_time: 1 };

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

function open(url: string, limitMs: number): Connection {
  const { isOptional, ...tls } = parseTls(url);
  let options: ConnectionOptions = { ...tls, connectTimeout: CONNECT_TIMEOUT_MS, charset: 'utf8mb4' };
  let raw = connect(options);
  // Marks this connection's queries. Behind a load balancer, its id alone may be somebody else's on another server.
  const tag = `/* lakefeed ${randomUUID()} */`;

  const asBytes = (sql: string): mysql2.QueryOptions => ({ sql: `${tag} ${sql}`, rowsAsArray: true, typeCast: false });
  const rows = async (sql: string, selected: readonly Column[] = []): Promise<TextRow[]> => {
    const [found] = await raw.promise().query(asBytes(sql));
    return (found as unknown as ByteRow[]).map((row) => textOf(row, selected));
  };
  const variables = (names: string[]): Promise<TextRow[]> =>
    rows(`show variables where variable_name in (${mysql2.escape(names)})`);

  return {
    rows,
    stream(sql, selected) {
      let found: AsyncIterator<ByteRow, undefined> | undefined;
      return async (limit) => {
        found ??= streamOf(raw, asBytes(sql))[Symbol.asyncIterator]();
        const page: TextRow[] = [];
        while (page.length < limit) {
          const { value } = await found.next();
          if (!value) break;
          page.push(textOf(value, selected));
        }
        return page;
      };
    },
    async ready() {
      await raw
        .promise()
        .connect()
        .catch((error: unknown) => {
          if (!isOptional || codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
          socketOf(raw).destroy();
          raw = connect((options = { ...options, ssl: undefined }));
        });
      for (const statement of SESSION) await raw.promise().query(statement);
      for (const [name, own] of await variables(Object.keys(TIME_LIMITS))) {
        const limit = Math.ceil(limitMs) / (TIME_LIMITS[name ?? ''] ?? 1);
        await raw.promise().query(`set session ${name} = ${Math.min(limit, Number(own) || Infinity)}`);
      }
    },
    listColumns: async (table) => (await rows(`show full columns from ${table}`)).map(toListed),
    async describe(sql) {
      const [, fields] = await raw.promise().query(`${tag} ${sql} limit 0`);
      return fields.map(toColumn);
    },
    async primaryKey(table) {
      try {
        const found = await rows(`show keys from ${table} where Key_name = 'PRIMARY'`);
        return found.map(([, , , , column]) => column ?? '');
      } catch (error) {
        // MariaDB shows no keys to an account that has only column grants. This loses only the key's order.
        if (codeOf(error) !== 'ER_TABLEACCESS_DENIED_ERROR') throw error;
        return (await rows(`show columns from ${table} where \`Key\` = 'PRI'`)).map(([column]) => column ?? '');
      }
    },
    async constrained(parts) {
      const [table, schema = 'database()'] = parts.map((part) => mysql2.escape(part)).reverse();
      const found = await rows(
        `select column_name from information_schema.key_column_usage where table_schema = ${schema} and table_name = ${table}`,
      );
      return found.map(([name]) => name ?? '');
    },
    async whereabouts() {
      const { host = '', port, socketPath, user } = raw.config;
      const place = (await rows('select database()')).flat();
      // Copies of a server can share its id, and containers their host name.
      const names = await variables(['hostname', 'server_uid', 'server_uuid']);
      return {
        address: [socketPath ?? `${host}:${port}`, user ?? null, ...place],
        server: names.length > 1 ? [...names.flat(), ...(await variables(['datadir'])).flat(), ...place] : undefined,
      };
    },
    async cancel(signal) {
      if (!raw.threadId) return;
      const second = connect(options);
      signal.addEventListener('abort', () => socketOf(second).destroy());
      const client = second.promise();
      try {
        const ours = `id = ${raw.threadId} and info like '${tag}%'`;
        const [found] = await client.query(`select 1 from information_schema.processlist where ${ours}`);
        if ((found as unknown[]).length > 0) await client.query(`kill query ${raw.threadId}`);
      } finally {
        second.end(() => undefined);
      }
    },
    close(abruptly) {
      // `destroy` in mysql2 3.27 leaves the socket open until the server closes it.
      if (abruptly) socketOf(raw).destroy();
      else raw.end(() => undefined);
    },
  };
}

type ByteRow = readonly (Buffer | null)[];

function textOf(row: ByteRow, selected: readonly Column[]): TextRow {
  return row.map(
    (bytes, n) => bytes && (selected[n]?.isBinary ? bytes.toString('hex').toUpperCase() : bytes.toString()),
  );
}

/** A lost connection must fail the stream. Were it to end instead, a part of a table would pass for all of it. */
function streamOf(raw: mysql2.Connection, query: mysql2.QueryOptions): AsyncIterable<ByteRow, undefined> {
  const stream = raw.query(query).stream();
  raw.on('error', (error: Error) => stream.destroy(error));
  return stream.on('error', () => undefined);
}

function connect(options: ConnectionOptions): mysql2.Connection {
  const raw = mysql2.createConnection({ ...options });
  // mysql2 3.27 gives TLS no name when the host is an IP address, and Node then checks the certificate against
  // "localhost" unless the socket has this.
  Object.assign(socketOf(raw), { _host: raw.config.host });
  // Ignore errors between queries, which would crash the process: the next query fails and reports it.
  return raw.on('error', () => undefined);
}

function socketOf(raw: mysql2.Connection): Socket {
  return (raw as unknown as { stream: Socket }).stream;
}

/** A row of `show full columns`, which leaves out the columns on which the account has no privilege at all. */
function toListed([name, , , , , , extra, privileges]: TextRow): ListedColumn {
  const isDenied = Boolean(privileges) && !privileges?.includes('select');
  return { name: name ?? '', access: isDenied ? 'denied' : /\binvisible\b/i.test(extra ?? '') ? 'hidden' : 'readable' };
}
