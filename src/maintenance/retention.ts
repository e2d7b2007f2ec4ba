/** What other tables still need of a table, however old it is. Vacuum and log clean-up stop short of it. */
import { goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { debtsOf } from '../lake/outbox.js';

export interface Hold {
  readonly table: TableName;
  /** The table that needs it. */
  readonly by: TableName;
  /** `by` has yet to see the commits after this version. */
  readonly version: number;
  /** Those commits hold a companion for `by`, and are all that names the files staged for it. */
  readonly companion: boolean;
}

export async function readHolds({ lake, config }: Context): Promise<Hold[]> {
  const holds: Hold[] = [];
  for (const name of await lake.list()) {
    const snapshot = await lake.snapshot(name);
    if (!snapshot) continue;
    for (const { to, owed, settled } of await debtsOf(lake, name, snapshot)) {
      if (settled < owed) holds.push({ table: name, by: to, version: owed - 1, companion: true });
    }
    // A gold table that has left the config will never catch up, so it holds nothing.
    const { layer, name: gold } = splitTableName(name);
    if (layer !== 'gold' || !Object.hasOwn(config.gold, gold)) continue;
    for (const [table, version] of goldState(snapshot).positions)
      holds.push({ table, by: name, version, companion: false });
  }
  return holds;
}
