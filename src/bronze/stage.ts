import { countRows } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { Source } from '../lake/source.js';
import type { Stage } from '../lake/stage.js';
import { writeBronze } from './write.js';

/** Appends a source's records to a stream's bronze table, in one commit with the source's position. */
export function bronzeStage(context: Context, stream: string, source: Source): Stage {
  const table = `bronze.${stream}` as const;
  return {
    id: source.label ? `${table}.${source.label}` : table,
    table,
    inputs: [],
    async plan(base, reporter) {
      const batch = await source.plan(base, reporter);
      if (!batch) return undefined;
      return {
        input: batch.input,
        async stage(session) {
          const result = await batch.read(session);
          if (!result) return undefined;
          const change = await writeBronze(context, session, stream, base, result);
          const rows = countRows(change.add);
          const { outbox, committed, metrics } = result;
          return { change, outbox, committed, metrics: { ...metrics, rows_in: rows, rows_out: rows } };
        },
      };
    },
  };
}
