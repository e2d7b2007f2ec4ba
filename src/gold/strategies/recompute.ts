import { present } from '../../core/errors.js';
import type { Model } from '../plan/bind.js';
import type { Inputs } from '../positions.js';
import { atTime } from '../query/clock.js';
import { defineSources, type Reader, readInput } from '../scan.js';
import { candidates } from '../write/rows.js';
import type { Hidden } from './context.js';

/** SQL for the query's rows (see `candidates`) over all rows of its inputs, with `now()` fixed at the given time. */
export async function allCandidates(
  reader: Reader & { readonly model: Model; readonly inputs: Inputs },
  now: number,
  hidden?: Hidden,
): Promise<string> {
  const { model, inputs } = reader;
  const rows = await Promise.all(
    model.query.sources.map(({ table }) => readInput(reader, table, present(inputs.get(table), table))),
  );
  return `${defineSources(model, rows)} from (${hidden?.sql ?? candidates(model, atTime(model.sql, now))})`;
}
