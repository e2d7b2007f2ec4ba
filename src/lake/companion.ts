/** Two tables, one commit point: see `Companion`. */
import { LakefeedError } from '../core/errors.js';
import type { JsonObject } from '../core/json.js';
import { commitInfoOf } from '../delta/actions.js';
import type { Change } from '../delta/change.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from './lake.js';
import { markOf, marksUnder, toTxns } from './marks.js';
import type { Companion } from './stage.js';

/**
 * The first table's mark `owes:<second table>` is the lowest version that the commit holding the companion can have.
 * The second table's mark `settled:<first table>` catches up with it in the commit that carries the companion out.
 */
export function withCompanion(base: Snapshot | undefined, change: Change, companion: Companion | undefined): Change {
  if (!companion) return change;
  return {
    ...change,
    txns: { ...change.txns, ...toTxns({ [`owes:${companion.table}`]: (base?.version ?? -1) + 1 }) },
    info: { ...change.info, companion: companion as unknown as JsonObject },
  };
}

/** Carries out what a table owes as of this snapshot. Safe to call at any time, from any number of processes. */
export async function settle(lake: Lake, table: TableName, snapshot: Snapshot | undefined): Promise<void> {
  const settled = `settled:${table}`;
  for (const [name, owed] of marksUnder(snapshot, 'owes:')) {
    const second = lake.table(name as TableName);
    let base = await second.snapshot();
    while ((markOf(base, settled) ?? -1) < owed) {
      const { change, replace } = await findCompanion(lake, table, name, owed);
      await second.commit(base, {
        ...change,
        layout: base ? undefined : change.layout,
        remove: replace ? base?.files : change.remove,
        txns: { ...change.txns, ...toTxns({ [settled]: owed }) },
      });
      base = await second.snapshot();
    }
  }
}

async function findCompanion(lake: Lake, table: TableName, second: string, from: number): Promise<Companion> {
  for (let version = from; ; version++) {
    const [commit] = (await lake.table(table).commits(version - 1, version)) ?? [];
    if (!commit) {
      const why = `it is behind ${table}, and the commit that would bring it up to date is no longer in the log`;
      throw new LakefeedError('data', { where: second, why, fix: 'Restore both tables from one backup.' });
    }
    const companion = commitInfoOf(commit)?.lakefeed?.companion as Companion | undefined;
    if (companion?.table === second) return companion;
  }
}
