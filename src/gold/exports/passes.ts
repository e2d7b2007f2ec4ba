/** Runs a gold query once for each export of a `snapshot` stream, as it would have run when that was the newest. */
import { present } from '../../core/errors.js';
import { sameType } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { cast } from '../../sql/casts.js';
import { ident, list, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import type { Inputs } from '../positions.js';
import { originOf } from '../query/origin.js';
import type { Reader } from '../scan.js';
import { allExports, type Export, exportColumn, exportedRows, NO_EXPORT } from './find.js';

/** The export to read of each `snapshot` stream in one run. One that is not named gives its newest. */
export type Pass = ReadonlyMap<TableName, Export>;

type Scope = Reader & { readonly inputs: Inputs };

/** Oldest first, and at least one. */
export async function passesOver(scope: Scope, followed: TableName): Promise<Pass[]> {
  const exports = await allExports(scope, followed, present(scope.inputs.get(followed), followed));
  const passes = exports.map((one) => new Map([[followed, one]]));
  for (const table of scope.exports.keys()) {
    if (table === followed || !areComparable(scope, followed, table)) continue;
    // The last run reads the newest of everything, so the current rows are those of the same SQL without `history`.
    const alongside = await exportsAsOf(scope, table, exports.slice(0, -1));
    alongside.forEach((one, index) => passes[index]?.set(table, one));
  }
  return passes;
}

/** Whether both streams date their exports by `snapshot.by`, in one type. File numbers say nothing across streams. */
function areComparable(scope: Scope, ...tables: [TableName, TableName]): boolean {
  const [first, second] = tables.map((table) => exportColumn(scope, table, present(scope.inputs.get(table), table)));
  const areDated = tables.every((table) => scope.exports.get(table)?.snapshot !== true);
  return areDated && first !== undefined && second !== undefined && sameType(first.type, second.type);
}

/** For each of another stream's exports, the newest of this table's that is not after it. */
async function exportsAsOf(scope: Scope, table: TableName, others: readonly Export[]): Promise<Export[]> {
  const snapshot = present(scope.inputs.get(table), table);
  const { type } = present(exportColumn(scope, table, snapshot), 'the column of exports');
  const own = await allExports(scope, table, snapshot);
  const values = (exports: readonly Export[]): string => list(exports.map(({ value }) => cast(literal(value), type)));
  const found = await scope.session.rows<{ earlier: number }>(
    `select len(list_filter(${values(own)}, lambda value: value <= other))::integer as earlier
     from (select unnest(${values(others)}) as other) order by other`,
  );
  return found.map(({ earlier }) => own[earlier - 1] ?? NO_EXPORT);
}

/** A temporary table with the rows of all the queries. A UNION would open the files of all exports at once. */
export async function concatenated(session: Session, [first, ...others]: readonly string[]): Promise<string> {
  const { name } = await session.materialize('exports', present(first, 'a query'));
  for (const query of others) await session.rows(`insert into ${name} from (${query})`);
  return name;
}

/**
 * The candidates that `over` gives for each export, with `EXPORT_COLUMNS` added (see versions.ts).
 *
 * An export's time is the highest `sequence_by` in it or before it. One with no rows takes the time of the next that has
 * some, or until then of the one before.
 */
export async function candidatesByExport(
  scope: Scope & { readonly model: Model },
  followed: TableName,
  over: (pass: Pass) => Promise<string>,
): Promise<string> {
  const { session, model, inputs } = scope;
  const queries: string[] = [];
  for (const [index, pass] of (await passesOver(scope, followed)).entries()) {
    queries.push(`select *, ${index + 1} as __export from (${await over(pass)})`);
  }
  const rows = await concatenated(session, queries);

  const sequence = present(
    model.selected.find(({ name }) => name === model.sequenceBy),
    'the sequence column',
  );
  const origin = originOf(model.query, sequence.name)?.field;
  // Where the column is the stream's own, rows that the SQL filters out date their export too.
  const highest = origin
    ? `select row_number() over (order by __export) as __export, ${cast(`max(${ident(origin.name)})`, sequence.type)} as highest
       from ${await exportedRows(scope, followed, present(inputs.get(followed), followed))} exported group by exported.__export`
    : `select __export, max(${ident(sequence.name)}) as highest from ${rows} group by __export`;
  const times = `select __export, greatest(
      max(highest) over (order by __export),
      first_value(highest ignore nulls) over (order by __export rows between current row and unbounded following)
    ) as __time
    from range(1, ${queries.length + 1}) as numbers(__export) left join (${highest}) using (__export)`;
  return `from ${rows} join (
    select *, lead(__time) over (order by __export) as __next_time, __export = ${queries.length} as __is_newest from (${times})
  ) using (__export)`;
}
