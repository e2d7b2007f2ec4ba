/**
 * A gold table's SQL exactly as it is written, over views of its inputs. Nothing is parsed, printed or cast to a Delta
 * type on the way, so it shows faults in those steps, which any run of the rewritten query would share.
 */
import { present } from '../core/errors.js';
import { isSystemColumn } from '../core/names.js';
import type { Field } from '../delta/schema.js';
import { splitTableName } from '../lake/lake.js';
import { ident, idents } from '../sql/quote.js';
import { defineViews } from '../sql/views.js';
import { unlessRefused } from './errors.js';
import type { Model } from './plan/bind.js';
import type { Inputs } from './positions.js';
import { allNodes } from './query/tree.js';
import { type Reader, readInput, sourceRows } from './scan.js';
import { restored } from './types.js';
import { namesOf, storedValue } from './write/rows.js';

export interface Oracle {
  /** The query's rows under the table's column names, in the types that the SQL gives them. */
  readonly rows: string;
  readonly fields: readonly Field[];
}

/** Undefined where gold gives the SQL a meaning that plain DuckDB does not. */
export async function oracleFor(reader: Reader, model: Model, inputs: Inputs): Promise<Oracle | undefined> {
  const { session } = reader;
  const { definition, query, selected, emptyAsNull, inexact } = model;
  const nodes = allNodes(definition.tree);
  const hidesFromStar =
    nodes.some((node) => node.class === 'STAR') &&
    query.sources.some(({ fields }) => namesOf(fields).some(isSystemColumn));
  if (model.historyOf ?? (query.readsClock || hidesFromStar || nodes.some(({ ref_type }) => ref_type === 'ASOF')))
    return undefined;

  for (const source of new Map(query.sources.map((each) => [each.table, each])).values()) {
    const { layer: schema, name } = splitTableName(source.table);
    const rows = await readInput(reader, source.table, present(inputs.get(source.table), source.table));
    await defineViews(session, [
      { schema, name, query: `from ${sourceRows(model, { ...source, arrival: undefined }, rows)}` },
    ]);
  }
  // A view takes the statement as it stands, with any closing semicolon or comment.
  const view = session.freshName('oracle');
  await defineViews(session, [{ schema: 'main', name: view, query: `${definition.settings.sql}\n` }]).catch(
    unlessRefused,
  );
  const described = await session.describe(`from ${view}`).catch(unlessRefused);
  if (described?.length !== selected.length) return undefined;

  const columns = selected.map((column) => {
    const isLossy = [...emptyAsNull, ...inexact].includes(column.name);
    const value = isLossy ? restored(column, storedValue(model, column, ident(column.name))) : ident(column.name);
    return `${value} as ${ident(column.name)}`;
  });
  return {
    rows: `(select ${columns.join(', ')} from ${view} as written(${idents(namesOf(selected))}))`,
    fields: selected,
  };
}
