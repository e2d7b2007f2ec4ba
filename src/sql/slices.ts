/**
 * Stores many rows in order and in parallel, as one table for each slice and thread. With a single statement, DuckDB
 * 1.5.6 would write most rows twice: to keep the order of rows from several threads, it repacks their row groups.
 */
import { randomUUID } from 'node:crypto';
import { allFinished, sum } from '../core/collections.js';
import { ROW_GROUP_ROWS } from '../parquet/row-group.js';
import { ident, idents, literal } from './quote.js';
import type { Session } from './session.js';

/**
 * Memory that DuckDB keeps for reuse from the first large batch on. Allocating it anew takes a sixth of each batch's
 * time.
 */
const KEPT_MEMORY = '128MiB';

/** Splits `from < n <= to` into equal ranges: one for each thread, or fewer if there are fewer row groups to fill. */
export function slicesOf(session: Session, from: number, to: number): { from: number; to: number }[] {
  const count = Math.max(1, Math.min(session.threads, Math.ceil((to - from) / ROW_GROUP_ROWS)));
  const bound = (index: number): number => from + Math.round(((to - from) * index) / count);
  return Array.from({ length: count }, (_, index) => ({ from: bound(index), to: bound(index + 1) }));
}

/**
 * Gives a relation with the rows of the queries, one after another, that lasts until the session ends. The queries must
 * not use the session's temporary tables. `narrow` names the columns that are often read on their own.
 */
export async function materializeSlices(
  session: Session,
  queries: readonly string[],
  narrow: readonly [string, ...string[]],
): Promise<{ name: string; rows: number }> {
  await session.run(`set block_allocator_memory = ${literal(KEPT_MEMORY)}`);
  const names = queries.map(() => `memory.main.${ident(`__slice_${randomUUID()}`)}`);
  session.defer(() => session.connection.run(names.map((name) => `drop table if exists ${name}`).join('; ')));
  const apart = idents(narrow);
  const counts = await allFinished(
    queries.map((query, index) =>
      session.beside(async (own) => {
        // DuckDB 1.5.6 estimates the distinct values of each column that it stores, but not of a struct's fields, so
        // packing the columns into a struct saves that time.
        const packed = `select struct_pack(*columns(* exclude (${apart}))) as __packed, ${apart} from (${query})`;
        // The empty UNION branch forces a plain serial insert. DuckDB 1.5.6 cannot give that branch's rows batch
        // indexes, so it gives up its parallel ordered insert and stores all rows as they come.
        const serial = `${packed} union all by name (select null as ${ident(narrow[0])} where random() < 0)`;
        return Number((await own.row(`create table ${names[index]} as ${serial}`)).Count);
      }),
    ),
  );
  const selects = names.map((name) => `select __packed.*, ${apart} from ${name}`);
  return { name: `(${selects.join(' union all ')})`, rows: sum(counts) };
}
