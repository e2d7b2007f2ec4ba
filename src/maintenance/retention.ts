/** Retention pins: versions that another table has yet to process. Vacuum and log clean-up keep them, however old. */
import type { Snapshot } from '../delta/snapshot.js';
import { positionIn } from '../gold/positions.js';
import { goldState } from '../gold/state.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { appliedIn, owedBy } from '../lake/outbox.js';
import { LEDGER } from '../lake/stored/ledger.js';

export interface RetentionPin {
  readonly table: TableName;
  /** The table that needs it. */
  readonly by: TableName;
  /** `by` has yet to see the commits after this version. */
  readonly version: number;
  /** Those commits hold an unapplied outbox entry for `by`, which is the only reference to the files staged for it. */
  readonly outbox: boolean;
}

/** A table that cannot be read does not stop this. Its own vacuum reports it. */
export async function readRetentionPins({ lake, config }: Context): Promise<RetentionPin[]> {
  const pins: RetentionPin[] = [];
  const names = await lake.list();
  const snapshots = new Map<TableName, Snapshot | undefined>();
  for (const name of names) {
    try {
      snapshots.set(name, await lake.snapshot(name));
    } catch {
      // What it owes is unknown, so the tables that it could owe something keep their staged files.
      for (const by of names.filter((to) => mayOwe(name, to)))
        pins.push({ table: name, by, version: -1, outbox: true });
    }
  }
  for (const [name, snapshot] of snapshots) {
    if (!snapshot) continue;
    for (const [to, owed] of owedBy(snapshot)) {
      if (appliedIn(snapshots.get(to), name, snapshot) < owed)
        pins.push({ table: name, by: to, version: owed - 1, outbox: true });
    }
    // A gold table that has left the config will never catch up, so it pins nothing.
    const { layer, name: gold } = splitTableName(name);
    if (layer !== 'gold' || !Object.hasOwn(config.gold, gold)) continue;
    const { positions, pieces } = goldState(snapshot);
    const ofPieces = pieces.flatMap(({ table }) => {
      const piece = snapshots.get(table);
      return piece
        ? [[table, positionIn(snapshot, table, piece) ?? piece.version] as const, ...goldState(piece).positions]
        : [];
    });
    for (const [table, version] of [...positions, ...ofPieces]) pins.push({ table, by: name, version, outbox: false });
  }
  return pins;
}

/** Silver sends outbox entries to its quarantine; bronze and the ledger send them to `meta` tables. */
function mayOwe(from: TableName, to: TableName): boolean {
  const { layer, name } = splitTableName(from);
  if (layer === 'silver') return to === `quarantine.${name}`;
  return (layer === 'bronze' || from === LEDGER) && splitTableName(to).layer === 'meta';
}
