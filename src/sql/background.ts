/**
 * Runs a long statement on the engine's own threads alone. The usual way lends it the calling thread, which spins
 * whenever the statement has no task for it; with two stages at work, that spinning takes a fifth of all CPU time.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { DuckDBConnection, DuckDBResultReader } from '@duckdb/node-api';
import bindings, { type PendingResult } from '@duckdb/node-bindings';

const LONGEST_PAUSE_MS = 4;

export async function runInBackground(connection: DuckDBConnection, sql: string): Promise<DuckDBResultReader> {
  const pending = await connection.start(sql);
  // The API offers only the poll that does work itself, so this one goes to the bindings.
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
