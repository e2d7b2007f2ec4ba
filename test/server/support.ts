import { type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { field } from '../../src/delta/schema.js';
import type { Context, ContextOptions } from '../../src/lake/context.js';
import type { TableName } from '../../src/lake/lake.js';
import { Service } from '../../src/runtime/service.js';
import { startServer } from '../../src/server/server.js';
import { writeFiles } from '../../src/sql/write.js';
import { TestProject } from '../support/project.js';

export interface Ask {
  token?: string;
  method?: string;
  headers?: Record<string, string>;
  body?: object;
  /** A body that is sent as it is. */
  file?: string | Buffer;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  json: ReturnType<typeof JSON.parse>;
}

/** A server on a free loopback port, until the test ends. Its service processes files only if `service.run()` is called. */
export async function serve(project = new TestProject(), options: ContextOptions = {}) {
  const context = await project.open(options);
  const service = await Service.open(context, { once: true });
  const server = await startServer(service, { port: 0 });
  onTestFinished(async () => {
    await server.close();
    await service.activity.close();
  });

  // Not fetch, which lets no one set the Host header, and tidies paths.
  const open = (path: string, { token, method, headers, body, file }: Ask = {}) =>
    new Promise<IncomingMessage>((resolve, reject) => {
      const all = {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { 'content-type': 'application/json' }),
        ...headers,
      };
      request(
        server.url,
        { path, method: method ?? (body || file !== undefined ? 'POST' : 'GET'), headers: all, agent: false },
        resolve,
      )
        .on('error', reject)
        .end(file ?? (body && JSON.stringify(body)));
    });

  const get = async (path: string, ask?: Ask): Promise<Answer> => {
    const response = await open(path, ask);
    const bytes = await buffer(response);
    const text = bytes.toString();
    const json =
      text && response.headers['content-type']?.startsWith('application/json') ? JSON.parse(text) : undefined;
    return { status: response.statusCode ?? 0, headers: response.headers, bytes, text, json };
  };

  const put = (table: TableName, sql: string, how?: PutOptions) => putRows(context, table, sql, how);
  return { project, context, service, server, open, get, put };
}

interface PutOptions {
  partitionBy?: string[];
  hidden?: string[];
  replace?: boolean;
}

/** Commits a query's rows to a table as new files, with no pipeline. */
export function putRows({ engine, lake }: Context, name: TableName, sql: string, options: PutOptions = {}) {
  const { partitionBy = [], hidden = [], replace = false } = options;
  return engine.session(async (session) => {
    const table = lake.table(name);
    const fields = (await session.describe(sql)).map((column) =>
      field(column.name, column.type, hidden.includes(column.name) ? { 'lakefeed.hidden': true } : {}),
    );
    const [layout, base] = [{ fields, partitionBy }, await table.snapshot()];
    const add = await writeFiles(session, table, layout, sql);
    await table.commit(base, { operation: 'WRITE', layout, add, remove: replace ? base?.files : [] });
    return add.map((file) => table.pathOf(file));
  });
}
