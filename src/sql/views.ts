import { randomUUID } from 'node:crypto';
import { unique } from '../core/collections.js';
import { ident } from './quote.js';
import type { Session } from './session.js';

export interface View {
  readonly schema: string;
  readonly name: string;
  readonly query: string;
}

const withCatalog = new WeakSet<Session>();

/** Defines views with names like `silver.trips`, visible in this session alone. A later call may redefine a name. */
export async function defineViews(session: Session, views: readonly View[]): Promise<void> {
  if (!withCatalog.has(session)) {
    // Temporary views cannot have a schema, and sessions read different versions of a table, so each gets a catalog.
    const catalog = ident(`session_${randomUUID()}`);
    await session.run(`attach ':memory:' as ${catalog}; use ${catalog}`);
    session.defer(() => session.connection.run(`use memory; detach ${catalog}`));
    withCatalog.add(session);
  }
  const statements = [
    ...unique(views.map(({ schema }) => `create schema if not exists ${ident(schema)}`)),
    ...views.map(({ schema, name, query }) => `create or replace view ${ident(schema)}.${ident(name)} as ${query}`),
  ];
  if (statements.length > 0) await session.run(statements.join(';\n'));
}
