import { randomUUID } from 'node:crypto';
import { ident } from './quote.js';
import type { Session } from './session.js';

/** Stores a query's rows until the session ends. Unlike a temporary table, other connections can use it. */
export async function sharedTable(session: Session, query: string): Promise<string> {
  const name = `memory.main.${ident(`__shared_${randomUUID()}`)}`;
  session.defer(() => session.connection.run(`drop table if exists ${name}`));
  await session.run(`create table ${name} as ${query}`);
  return name;
}
