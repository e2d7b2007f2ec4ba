/**
 * A query that keeps the first rows of each partition. While rows are only added, the new first rows are among the
 * stored ones and the new ones, so the input's earlier rows need not be read.
 */
import { present } from '../../core/errors.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { ident } from '../../sql/quote.js';
import type { Model } from '../plan/bind.js';
import { blockOf } from '../plan/bind-pieces.js';
import { canKeepTop } from '../plan/planner.js';
import { UNKNOWN } from '../query/scope.js';
import { usedFields } from '../query/usage.js';
import { withClauseOf } from '../scan.js';
import { restored } from '../types.js';
import { STORED } from '../write/merge.js';
import { candidates } from '../write/rows.js';
import type { Delta } from './passes.js';

/**
 * Gives the query's rows (see `candidates`) over the stored rows and the added ones. Undefined unless the table has a
 * plain copy of every input column that the query uses.
 */
export function prepareTop(model: Model): ((delta: Delta) => string) | undefined {
  const { query, selected, emptyAsNull, inexact } = model;
  const [source] = query.sources;
  if (!source || !canKeepTop(blockOf(model)) || query.outputs.includes(UNKNOWN)) return undefined;

  const copies = source.fields.map((field) =>
    selected.find(
      ({ name }, index) =>
        query.outputs[index]?.terms[0]?.field === field && ![...emptyAsNull, ...inexact].includes(name),
    ),
  );
  const used = usedFields(query, source);
  if (source.fields.some((field, index) => used.includes(field) && !copies[index])) return undefined;
  const values = copies.map((copy) =>
    copy && copy.metadata[UNTYPED] !== true ? restored(copy, ident(copy.name)) : 'null',
  );
  // A piece stores when its rows arrived. Of any other table's, it is enough to know that they came before the new ones.
  const arrival = source.arrival ? [selected.find(({ name }) => name === source.arrival)?.name ?? '0'] : [];
  const stored = `select ${[...values, ...arrival].join(', ')} from ${STORED}`;

  return ({ passes: [pass] }) => {
    const rows = `(from ${present(pass?.rows[0], 'the new rows')} union all ${stored})`;
    return `${withClauseOf([source], [rows])} ${candidates(model, model.sql)}`;
  };
}
