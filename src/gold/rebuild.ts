import { LakefeedError } from '../core/errors.js';
import { isFencedSince } from '../delta/fence.js';
import { countRows } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { applyOutbox } from '../lake/outbox.js';
import { unlessPurged } from '../lake/purged.js';
import { stageBatch } from './batch.js';
import { newestInputs } from './changes.js';
import { goldDefinition } from './plan/parse.js';

/** Computes a gold table from scratch and replaces all of its files in one commit, without reading the old ones. */
export async function rebuildGold(context: Context, name: string): Promise<{ rows: number }> {
  const { lake, engine, clock } = context;
  const definition = await goldDefinition(context, name);
  const table = lake.table(definition.table);
  const before = await table.snapshot();
  await applyOutbox(lake, definition.table, before);
  const { inputs, missing } = await newestInputs(lake, definition);
  if (missing.length > 0) {
    const why = `it is waiting for ${missing.join(', ')}`;
    throw new LakefeedError('data', { where: definition.table, why, fix: 'Land some data and run lakefeed first.' });
  }
  const update = { kind: 'anew', why: 'a rebuild' } as const;
  const batch = { definition, base: undefined, inputs, update, isRebuild: true, now: clock() };
  const replace = async (): Promise<{ rows: number } | undefined> => {
    const { change } = await engine.session((session) => stageBatch(context, session, batch));
    // This can be committed on top of any version but a fence, because it records the input versions along with the
    // rows. If a running service had got further, it processes the newer input commits again.
    const committed = await table.commitWithRetry((base) =>
      isFencedSince(before, base) ? undefined : { ...change, remove: base?.files },
    );
    return committed && { rows: countRows(change.add) };
  };
  return (await unlessPurged(table, before, replace())) ?? rebuildGold(context, name);
}
