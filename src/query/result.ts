import { type DuckDBResult, type DuckDBType, DuckDBTypeId, type DuckDBValue, ResultReturnType } from '@duckdb/node-api';
import { LakefeedError, messageOf } from '../core/errors.js';
import { literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import type { Bound } from './params.js';

const causeFinders = new WeakMap<DuckDBResult, () => Promise<unknown>>();

/** Starts a query whose tables are in place. Read its rows with `rowChunks`, before the session ends. */
export async function startResult(session: Session, sql: string, where: string, params?: Bound): Promise<DuckDBResult> {
  const refuse = (cause: unknown): never => {
    throw queryError(cause, where);
  };
  const result = await session.connection.stream(sql, params?.[0], params?.[1]).catch(refuse);
  const unnamed = result.columnTypes().findIndex(hasUnnamedMembers);
  if (unnamed >= 0) {
    const why = `the column "${result.columnName(unnamed)}" holds a row whose members have no names`;
    throw new LakefeedError('usage', { where, why, fix: 'Drop the parentheses, or write {a: x, b: y} for (x, y).' });
  }
  // `query` passes on no parameters.
  const findCause = (): Promise<unknown> =>
    params
      ? session.connection.run(sql, ...params)
      : session.run(`select max(hash(columns(*))) from query(${literal(sql)})`);
  causeFinders.set(result, () => findCause().catch(refuse));
  return result;
}

export function queryError(cause: unknown, where: string): LakefeedError {
  const isUsage = /^(Binder|Catalog|Parser) Error|prepared statement parameter|bind (value|parameter)/i.test(
    messageOf(cause),
  );
  return new LakefeedError(isUsage ? 'usage' : 'data', { where, why: messageOf(cause) }, { cause });
}

/**
 * The rows, a chunk at a time. In @duckdb/node-api 1.5.6, a streamed query that fails midway just ends, without the
 * error. To get the error, the query is run again, keeping no rows.
 */
export async function* rowChunks(result: DuckDBResult): AsyncGenerator<DuckDBValue[][]> {
  for await (const chunk of result) yield chunk.getRows();
  if (result.returnType !== ResultReturnType.INVALID) return;
  await causeFinders.get(result)?.();
  throw new LakefeedError('data', { where: 'query', why: 'it failed after its first rows', fix: 'Try it again.' });
}

/**
 * Whether a type holds an unnamed struct, such as `(x, y)`. @duckdb/node-api 1.5.6 keys a struct's members by name, so
 * it would return only the last one.
 */
function hasUnnamedMembers(type: DuckDBType): boolean {
  if (type.typeId === DuckDBTypeId.STRUCT)
    return type.entryNames.includes('') || type.entryTypes.some(hasUnnamedMembers);
  return (
    ('keyType' in type && hasUnnamedMembers(type.keyType)) || ('valueType' in type && hasUnnamedMembers(type.valueType))
  );
}
