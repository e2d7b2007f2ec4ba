import { present } from '../../core/errors.js';
import { candidatesByExport, type Pass } from '../exports/passes.js';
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
  const sql = hidden?.sql ?? candidates(model, atTime(model.sql, now));
  const over = async (pass: Pass): Promise<string> => {
    const rows = await Promise.all(
      model.query.sources.map(({ table }) =>
        readInput(reader, table, present(inputs.get(table), table), { export: pass.get(table) }),
      ),
    );
    return `${defineSources(model, rows)} from (${sql})`;
  };
  return model.historyOf ? candidatesByExport(reader, model.historyOf, over) : over(new Map());
}
