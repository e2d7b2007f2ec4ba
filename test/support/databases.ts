/** Real database servers from Debian's packages, each on a loopback port with its data in a scratch folder. */
import { execFile, execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { installDebianPackages } from './debian.js';
import { freePort, startServer } from './servers.js';

const run = promisify(execFile);

export const PASSWORD = 'open/sesame@1';

/** Neither server's defaults may leak into what is read. */
const SERVER_ZONE = '+05:30';

interface Client {
  query(sql: string): Promise<unknown>;
  end(): Promise<void>;
}

export type DatabaseServer = Awaited<ReturnType<typeof serve>>;

export async function startMariaDb({ tls = false } = {}) {
  await installDebianPackages('mariadb-server');
  const [{ folder, owner }, port] = [dataFolder('mysql'), await freePort()];
  // A server that starts deletes the temporary tables in its tmpdir, even those of another.
  const settings = ['--no-defaults', `--datadir=${folder}/data`, `--tmpdir=${folder}`, '--innodb-log-file-size=8M'];
  await run('mariadb-install-db', [...settings, '--skip-test-db'], owner);
  const account = `'reader'@'127.0.0.1'`;
  const grants = `create user if not exists ${account} identified by '${PASSWORD}';\ngrant all on *.* to ${account} with grant option;\n`;
  writeFileSync(join(folder, 'init.sql'), grants, { mode: 0o644 });
  const args = [
    ...settings,
    ...['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${folder}/socket`, `--init-file=${folder}/init.sql`],
    ...['--skip-name-resolve', '--character-set-server=utf8mb4', `--default-time-zone=${SERVER_ZONE}`],
    '--sql-mode=STRICT_ALL_TABLES,ANSI_QUOTES,NO_BACKSLASH_ESCAPES',
    ...(tls
      ? (await certify(folder, owner), [`--ssl-cert=${folder}/cert.pem`, `--ssl-key=${folder}/key.pem`])
      : ['--skip-ssl']),
  ];
  return serve(folder, `mysql://reader:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`, 'mysql', {
    connect: (uri) => mysql.createConnection({ uri, multipleStatements: true }),
    start: (probe) => startServer('/usr/sbin/mariadbd', args, port, { ...owner, probe, stopSignal: 'SIGTERM' }),
  });
}

export async function startPostgres({ tls = false } = {}) {
  await installDebianPackages('postgresql');
  const [{ folder, owner }, port] = [dataFolder('postgres'), await freePort()];
  const bin = `/usr/lib/postgresql/${Math.max(...readdirSync('/usr/lib/postgresql').map(Number))}/bin`;
  writeFileSync(join(folder, 'password'), PASSWORD, { mode: 0o644 });
  const account = ['--username=reader', `--pwfile=${folder}/password`, '--auth=scram-sha-256'];
  await run(`${bin}/initdb`, [`${folder}/data`, ...account, '--encoding=UTF8', '--no-locale', '--no-sync'], owner);
  const settings = [
    'fsync=off',
    'wal_level=logical',
    'unix_socket_directories=',
    `timezone=${SERVER_ZONE}`,
    'datestyle=German',
  ];
  if (tls) {
    await certify(folder, owner);
    settings.push('ssl=on', `ssl_cert_file=${folder}/cert.pem`, `ssl_key_file=${folder}/key.pem`);
  }
  const args = ['-D', `${folder}/data`, '-h', '127.0.0.1', '-p', String(port), ...settings.flatMap((s) => ['-c', s])];
  return serve(folder, `postgresql://reader:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`, 'postgres', {
    connect: async (url) => {
      const client = new pg.Client(url).on('error', () => undefined);
      await client.connect();
      return client;
    },
    start: (probe) => startServer(`${bin}/postgres`, args, port, { ...owner, probe, stopSignal: 'SIGINT' }),
  });
}

/** PgBouncer in transaction mode, with one server connection that all its clients share. Returns the pooled URL. */
export async function startPgBouncer(direct: string) {
  await installDebianPackages('pgbouncer');
  const [{ folder, owner }, port, url] = [dataFolder('postgres'), await freePort(), new URL(direct)];
  writeFileSync(join(folder, 'users'), `"reader" "${PASSWORD}"\n`, { mode: 0o644 });
  const settings = [
    ...['[databases]', `* = host=127.0.0.1 port=${url.port}`, '[pgbouncer]', 'listen_addr = 127.0.0.1'],
    ...[`listen_port = ${port}`, 'unix_socket_dir =', 'auth_type = scram-sha-256', 'auth_file = users'],
    ...['pool_mode = transaction', 'default_pool_size = 1'],
  ];
  writeFileSync(join(folder, 'pool.ini'), `${settings.join('\n')}\n`, { mode: 0o644 });
  const stop = await startServer('/usr/sbin/pgbouncer', ['pool.ini'], port, owner);
  onTestFinished(() => stop().then(() => rmSync(folder, { recursive: true, force: true })));
  url.port = String(port);
  return url.href;
}

/** Writes key.pem and a self-signed cert.pem, which is for 127.0.0.1 and not for localhost. */
async function certify(folder: string, owner: object) {
  await installDebianPackages('openssl');
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${folder}/key.pem`];
  const names = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  await run('openssl', ['req', '-x509', ...key, ...names, '-out', `${folder}/cert.pem`], owner);
}

/** Neither server runs as root, so root hands the folder to the user that the package made. */
function dataFolder(user: string) {
  const folder = mkdtempSync(join(tmpdir(), `lakefeed-${user}-`));
  if (process.getuid?.() !== 0) return { folder, owner: { cwd: folder } };
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, user])));
  chownSync(folder, uid, gid);
  return { folder, owner: { cwd: folder, uid, gid } };
}

interface Product {
  connect(url: string): Promise<Client>;
  start(probe: () => Promise<void>): Promise<() => Promise<void>>;
}

async function serve(folder: string, origin: string, builtIn: string, { connect, start }: Product) {
  const execute = async (url: string, sql: string) => {
    const client = await connect(url);
    await client.query(sql).finally(() => client.end());
  };
  const select = async (url: string, sql: string) => {
    const client = await connect(url);
    const result = (await client.query(sql).finally(() => client.end())) as { rows: object[] } | [object[]];
    return (Array.isArray(result) ? result[0] : result.rows).map(Object.values);
  };
  const launch = () => start(() => execute(`${origin}/${builtIn}`, 'select 1'));
  let stop = await launch();
  return {
    certificate: join(folder, 'cert.pem'),
    execute,
    select,
    /** An empty database. `sql` commits at once; `session` is a connection that lasts as long as the test. */
    async database() {
      const name = `d${randomUUID().slice(0, 8)}`;
      await execute(`${origin}/${builtIn}`, `create database ${name}`);
      const url = `${origin}/${name}`;
      const session = async () => {
        const client = await connect(url);
        onTestFinished(() => client.end());
        return client;
      };
      return { url, sql: (statements: string) => execute(url, statements), session };
    },
    async whileDown(work: () => Promise<void>) {
      await stop();
      await work().finally(async () => (stop = await launch()));
    },
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
