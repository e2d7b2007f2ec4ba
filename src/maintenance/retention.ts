/** Retention pins: versions that another table has yet to process. Vacuum and log clean-up keep them, however old. */
import { goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { outboxProgress } from '../lake/outbox.js';

export interface RetentionPin {
  readonly table: TableName;
  /** The table that needs it. */
  readonly by: TableName;
  /** `by` has yet to see the commits after this version. */
  readonly version: number;
  /** Those commits hold an unapplied outbox entry for `by`, which is the only reference to the files staged for it. */
  readonly outbox: boolean;
}

export async function readRetentionPins({ lake, config }: Context): Promise<RetentionPin[]> {
  const pins: RetentionPin[] = [];
  for (const name of await lake.list()) {
    const snapshot = await lake.snapshot(name);
    if (!snapshot) continue;
    for (const { to, owed, applied } of await outboxProgress(lake, name, snapshot)) {
      if (applied < owed) pins.push({ table: name, by: to, version: owed - 1, outbox: true });
    }
    // A gold table that has left the config will never catch up, so it pins nothing.
    const { layer, name: gold } = splitTableName(name);
    if (layer !== 'gold' || !Object.hasOwn(config.gold, gold)) continue;
    for (const [table, version] of goldState(snapshot).positions)
      pins.push({ table, by: name, version, outbox: false });
  }
  return pins;
}
