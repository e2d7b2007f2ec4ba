import type { Commit } from '../delta/actions.js';
import type { DeltaLog } from '../delta/log.js';

const PARALLEL_READS = 16;

/** These commits in turn, a few in memory at a time. One that has been cleaned away since it was listed is left out. */
export async function* readEach(log: DeltaLog, versions: readonly number[]): AsyncGenerator<Commit> {
  for (let start = 0; start < versions.length; start += PARALLEL_READS) {
    const commits = await Promise.all(versions.slice(start, start + PARALLEL_READS).map((at) => log.readCommit(at)));
    yield* commits.filter((commit) => commit !== undefined);
  }
}
