import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll } from 'vitest';
import { DELTA_RS, pythonWith } from './python.js';

/** Runs one script a line, with `t` as the table, and prints what it leaves in `result`. */
const SERVE = `
import datetime, decimal, json, os, sys
import pyarrow, pyarrow.compute as pc
from deltalake import DeltaTable
for line in sys.stdin:
    folder, script = json.loads(line)
    try:
        scope = {**globals(), 't': DeltaTable(folder), 'result': None}
        exec(script, scope)
        print(json.dumps({'result': scope['result']}), flush=True)
    except BaseException as error:
        print(json.dumps({'error': repr(error)}), flush=True)
os._exit(0)
`;

export const folderOf = ({ dir }: { dir: string }, table: string) => join(dir, 'lake', ...table.split('.'));

/** delta-rs for the tests of a file. It is one process, because starting one takes longer than most scripts. */
export function useDeltaRs() {
  let child: ReturnType<typeof spawn>;
  let replies: AsyncIterator<string>;
  beforeAll(async () => {
    child = spawn((await pythonWith(...DELTA_RS)).executable, ['-W', 'ignore', '-c', SERVE], {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    replies = createInterface(child.stdout!)[Symbol.asyncIterator]();
  });
  afterAll(() => void child.stdin!.end());
  return async (project: { dir: string }, table: string, script: string) => {
    child.stdin!.write(`${JSON.stringify([folderOf(project, table), script])}\n`);
    const { result, error } = JSON.parse((await replies.next()).value);
    if (error) throw new Error(`delta-rs on ${table}: ${error}`);
    return result;
  };
}
