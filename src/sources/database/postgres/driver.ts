import { once } from 'node:events';
import { connect } from 'node:net';
import pg from 'pg';
import {
  CONNECT_TIMEOUT_MS,
  type Connection,
  type Dialect,
  type Driver,
  refuseUnknownTls,
  type TextRow,
} from '../driver.js';
import { toColumn } from './columns.js';

/**
 * Each query is a transaction of its own, and these last only as long as that. A pooler such as PgBouncer hands the
 * server's connection to another client after each transaction, with whatever has been set for the session.
 */
const SETTINGS = [
  "timezone = 'UTC'",
  "datestyle = 'ISO'",
  "intervalstyle = 'iso_8601'",
  'extra_float_digits = 3',
  "bytea_output = 'hex'",
];

const TLS_SETTINGS = /^ssl(mode|cert|key|rootcert|negotiation)?$/;
const CANCEL_REQUEST = 80877102;

type Result = pg.QueryArrayResult<(string | null)[]>;

const dialect: Dialect = {
  quote: pg.escapeIdentifier,
  isNull: (expression) => `${expression} is null`,
  earlier: (expression, ms) => `(${expression} - interval '${ms} milliseconds')`,
  lower: (expression, amount) => `(${expression}::numeric - ${amount})`,
  after: (columns, constants) => `(${columns.join(', ')}) > (${constants.join(', ')})`,
};

export const postgres: Driver = { dialect, open };

function open(url: string, limitMs: number): Connection {
  const { searchParams } = new URL(url);
  // The other `ssl...` settings of libpq only refine a mode, so they cannot leave the connection in plain text.
  refuseUnknownTls(searchParams, searchParams.has('sslmode') ? /^/ : TLS_SETTINGS, 'sslmode=verify-full');
  const client = new pg.Client({
    connectionString: url,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    fallback_application_name: 'lakefeed',
    types: { getTypeParser: () => (text: string) => text },
  });
  // Ignore errors between queries, which would crash the process: the next query fails and reports it.
  client.on('error', () => undefined);

  const settings = [...SETTINGS];
  const begin = (): string[] => ['begin read only', ...settings.map((setting) => `set local ${setting}`)];
  const query = async (sql: string): Promise<Result> => {
    const text = [...begin(), sql, 'commit'].join('; ');
    const results = (await client.query({ text, rowMode: 'array' })) as unknown as Result[];
    return results.at(-2) as Result;
  };
  const rows = async (sql: string): Promise<TextRow[]> => (await query(sql)).rows;
  const oidOf = (table: string): string => `${pg.escapeLiteral(table)}::regclass`;

  return {
    rows,
    stream(sql) {
      let declared: Promise<unknown> | undefined;
      return async (limit) => {
        await (declared ??= client.query([...begin(), `declare whole no scroll cursor for ${sql}`].join('; ')));
        const page: Result = await client.query({ text: `fetch ${limit} from whole`, rowMode: 'array' });
        if (page.rows.length < limit) await client.query('commit');
        return page.rows;
      };
    },
    async ready() {
      await client.connect();
      const [own] = await rows(`select extract(epoch from current_setting('statement_timeout')::interval) * 1000`);
      settings.push(`statement_timeout = ${Math.ceil(Math.min(limitMs, Number(own?.[0]) || Infinity))}`);
    },
    async listColumns(table) {
      const found = await rows(
        `select attname, has_column_privilege(attrelid, attnum, 'select') from pg_catalog.pg_attribute
         where attrelid = ${oidOf(table)} and attnum > 0 and not attisdropped order by attnum`,
      );
      return found.map(([name, may]) => ({ name: name ?? '', access: may === 't' ? 'readable' : 'denied' }));
    },
    async describe(sql) {
      const { fields } = await query(`${sql} limit 0`);
      const ids = fields.map(({ dataTypeID }) => dataTypeID).join(', ');
      const types = await rows(`select oid, typname, typcategory from pg_catalog.pg_type where oid in (${ids})`);
      return fields.map((field) => {
        const [, name, category] = types.find(([id]) => Number(id) === field.dataTypeID) ?? [];
        return toColumn(field, name ?? '', category ?? '');
      });
    },
    async primaryKey(table) {
      const found = await rows(
        `select attname from pg_catalog.pg_constraint
         join pg_catalog.pg_attribute on attrelid = conrelid and attnum = any(conkey)
         where contype = 'p' and conrelid = ${oidOf(table)} order by array_position(conkey, attnum)`,
      );
      return found.map(([name]) => name ?? '');
    },
    async constrained(parts) {
      const oid = oidOf(parts.map(dialect.quote).join('.'));
      const found = await rows(
        `select attname from pg_catalog.pg_attribute where attrelid = ${oid} and (
           exists (select from pg_catalog.pg_index where indrelid = attrelid and indisunique and attnum = any(indkey))
           or exists (select from pg_catalog.pg_constraint where conrelid = attrelid and contype = 'f' and attnum = any(conkey)))`,
      );
      return found.map(([name]) => name ?? '');
    },
    async whereabouts(table) {
      const [[started = null, ...place] = []] = await rows(
        `select pg_postmaster_start_time(), current_database(), relnamespace::regnamespace
         from pg_catalog.pg_class where oid = ${oidOf(table)}`,
      );
      // Neon names the database's endpoint in `options`.
      const route = [client.host, String(client.port), client.user ?? null, searchParams.get('options')];
      return { address: [...route, ...place], server: [started, ...place] };
    },
    cancel: (signal) => cancel(client, signal),
    close(abruptly) {
      if (abruptly) client.connection.stream.destroy();
      else client.end().catch(() => undefined);
    },
  };
}

/** Sends the protocol's CancelRequest, for which pg 8.23 has no public method. The server answers by hanging up. */
async function cancel(client: pg.Client, signal: AbortSignal): Promise<void> {
  const { host, port, processID, secretKey } = client as pg.Client & Record<'processID' | 'secretKey', number | null>;
  if (processID === null || secretKey === null) return;
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST, processID, secretKey].forEach((word, n) => request.writeInt32BE(word, 4 * n));
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  socket.resume().write(request);
  await once(socket, 'close', { signal }).finally(() => socket.destroy());
}
