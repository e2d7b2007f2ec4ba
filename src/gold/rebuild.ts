import { LakefeedError } from '../core/errors.js';
import { countRows } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { stageBatch } from './batch.js';
import { newestInputs } from './changes.js';
import { goldDefinition } from './definition.js';

/**
 * Computes a gold table from scratch and replaces all of its files in one commit, without reading the old ones. It
 * sets the same marks as a batch, so of the two only one can follow a given version. Surrogate keys stay.
 */
export async function rebuildGold(context: Context, name: string): Promise<{ rows: number }> {
  const { lake, engine, clock } = context;
  const definition = await goldDefinition(context, name);
  const table = lake.table(definition.table);
  for (;;) {
    const base = await table.snapshot();
    const { inputs, missing } = await newestInputs(lake, definition);
    if (missing.length > 0) {
      const why = `it is waiting for ${missing.join(', ')}`;
      throw new LakefeedError('data', { where: definition.table, why, fix: 'Land some data and run lakefeed first.' });
    }
    const batch = { definition, base, inputs, update: { kind: 'anew', why: 'a rebuild' } as const, now: clock() };
    const { change } = await engine.session((session) => stageBatch(context, session, batch));
    const result = await table.commit(base, change);
    if (result.status === 'committed') return { rows: countRows(result.snapshot.files) };
  }
}
