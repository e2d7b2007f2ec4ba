/**
 * Runs a long statement in the background, on DuckDB's own threads, and polls for its end. The usual calls of DuckDB's
 * Node client (@duckdb/node-api 1.5.6) busy-wait on the calling thread whenever the statement has no task for it. With
 * two stages running, that takes a fifth of all CPU time.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { DuckDBConnection, DuckDBResultReader } from '@duckdb/node-api';
import bindings, { type PendingResult } from '@duckdb/node-bindings';

const LONGEST_PAUSE_MS = 4;

export async function runInBackground(connection: DuckDBConnection, sql: string): Promise<DuckDBResultReader> {
  const pending = await connection.start(sql);
  // @duckdb/node-api 1.5.6 can poll only by running a task on the calling thread. The bindings can check the state
  // without doing so, but need this private handle.
  const handle = (pending as unknown as { pending_result: PendingResult }).pending_result;
  const { RESULT_NOT_READY, NO_TASKS_AVAILABLE } = bindings.PendingState;
  for (let pause = 1; ; pause = Math.min(pause + 0.25, LONGEST_PAUSE_MS)) {
    const state = bindings.pending_execute_check_state(handle);
    if (state !== RESULT_NOT_READY && state !== NO_TASKS_AVAILABLE) break;
    await sleep(pause);
  }
  const error = bindings.pending_error(handle);
  if (error) throw new Error(error);
  return pending.readAll();
}
