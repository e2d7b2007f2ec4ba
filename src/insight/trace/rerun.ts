/** A gold table's SQL over given input rows, with the origins of each result row added. */
import { present } from '../../core/errors.js';
import { field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Export } from '../../gold/exports/find.js';
import { concatenated, passesOver } from '../../gold/exports/passes.js';
import type { Model } from '../../gold/plan/bind.js';
import { atTime } from '../../gold/query/clock.js';
import { parseTree } from '../../gold/query/text.js';
import { defineSources, readInput, sourceRows } from '../../gold/scan.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { ident } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { ROW_ID } from './match.js';
import { TooTangled, type Traced, withProvenance } from './provenance.js';

/** Some rows of one version of a table. `relation` gives its columns and `ROW_ID`, which tells the rows apart. */
export interface Rows {
  readonly table: TableName;
  readonly snapshot: Snapshot;
  readonly relation: string;
}

/** The history of a `snapshot` stream is its SQL over each export in turn, and is traced in the same way. */
export async function rerun(
  { lake }: Context,
  session: Session,
  model: Model,
  inputs: readonly Rows[],
  time: number,
): Promise<Traced> {
  if (!model.historyOf) return traceModel(session, model, inputs, time);
  const reader = {
    lake,
    session,
    exports: model.definition.exports,
    inputs: new Map(inputs.map(({ table, snapshot }) => [table, snapshot])),
  };
  const inExport = async (input: Rows, chosen: Export | undefined): Promise<Rows> => {
    const rows = chosen && (await readInput(reader, input.table, input.snapshot, { export: chosen }));
    return rows ? { ...input, relation: `(select *, _seq as ${ROW_ID} from ${rows})` } : input;
  };
  const traces: Traced[] = [];
  for (const pass of await passesOver(reader, model.historyOf)) {
    const narrowed = await Promise.all(inputs.map((input) => inExport(input, pass.get(input.table))));
    traces.push(await traceModel(session, model, narrowed, time));
  }
  const all = await concatenated(
    session,
    traces.map(({ sql }) => sql),
  );
  return { ...present(traces[0], 'an export'), sql: `from ${all}` };
}

async function traceModel(session: Session, model: Model, inputs: readonly Rows[], time: number): Promise<Traced> {
  const sources = model.query.sources.map((source) => {
    const index = inputs.findIndex(({ table }) => table === source.table);
    return { source, index, rows: present(inputs[index], source.table).relation };
  });
  const input = (relation: string, column: string): string => {
    const { source, index, rows } = present(
      sources.find((found) => found.source.relation === relation),
      relation,
    );
    const withId = sourceRows(model, { ...source, fields: [...source.fields, field(ROW_ID, 'long')] }, rows);
    return `select * exclude (${ROW_ID}), [{input: ${index}, id: ${ROW_ID}}] as ${ident(column)} from ${withId}`;
  };
  const tree = await parseTree(session, atTime(model.sql, time), model.definition.locate('sql'));
  const traced = await withProvenance({ session, catalog: model.query.catalog, input }, tree);
  const sql = `${defineSources(
    model,
    sources.map(({ rows }) => rows),
  )} from (${traced.sql})`;
  if ((await session.describe(sql)).length !== model.selected.length + model.query.arrival.columns.length + 1) {
    throw new TooTangled('selects columns by a pattern');
  }
  return { ...traced, sql };
}
