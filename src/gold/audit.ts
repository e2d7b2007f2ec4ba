/** What a gold table must hold, worked out from scratch, for auditing it. Writes nothing. */
import type { Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { idents } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { type Oracle, oracleFor } from './oracle.js';
import { compile } from './plan/compile.js';
import { goldDefinition } from './plan/parse.js';
import { pendingCommits, versionBefore } from './positions.js';
import { goldState } from './state.js';
import { allCandidates } from './strategies/recompute.js';
import { namesOf, survivors, visibleFields } from './write/rows.js';
import { withNumbers } from './write/surrogate.js';

export type Expected =
  /** `sql` gives `fields`, which are the columns to compare. It is valid until the session ends. */
  | {
      readonly status: 'ready';
      readonly sql: string;
      readonly fields: readonly Field[];
      /** The SQL as it is written. Unless `isAll`, the table keeps only some of its rows. */
      readonly oracle?: Oracle & { readonly isAll: boolean };
    }
  | { readonly status: 'skipped'; readonly why: string };

/** The inputs as they were when the table was computed, or why that cannot be known. */
export async function inputsOf({ lake }: Context, gold: Snapshot): Promise<Map<TableName, Snapshot> | string> {
  const inputs = new Map<TableName, Snapshot>();
  for (const table of goldState(gold).positions.keys()) {
    const newest = await lake.snapshot(table);
    const pending = newest && (await pendingCommits(lake, gold, table, newest));
    const snapshot = pending && (await lake.table(table).snapshotAt(versionBefore(pending, newest)));
    if (!snapshot) return `the version of ${table} that it was computed from is gone`;
    inputs.set(table, snapshot);
  }
  return inputs;
}

/** The rows as of the input versions and the time that the snapshot records, so a table that lags can be checked. */
export async function expectedGold(
  context: Context,
  session: Session,
  name: string,
  gold: Snapshot,
): Promise<Expected> {
  const definition = await goldDefinition(context, name);
  const state = goldState(gold);
  if (state.definition !== definition.digest)
    return { status: 'skipped', why: 'its definition has changed since it was written' };
  const inputs = await inputsOf(context, gold);
  if (typeof inputs === 'string') return { status: 'skipped', why: inputs };
  const { whole: model, pieces, last } = await compile(session, definition, inputs, state);
  const { unrepeatable } = model.query;
  if (unrepeatable) return { status: 'skipped', why: `its SQL has ${unrepeatable}, so no two runs need agree` };
  if (model.historyOf && model.historyOf !== state.historyOf) {
    const why = `an earlier release kept only its newest export; the next one, or \`lakefeed rebuild gold.${name}\`, restores the rest`;
    return { status: 'skipped', why };
  }

  // Summing doubles in another order changes the last bit, which can move `round(avg(x), 2)` by a cent. So such columns
  // are left out, and the hidden sums behind them are compared instead.
  const hidden = pieces.length === 0 && last.incremental?.hidden?.inexact.length ? last.incremental.hidden : undefined;
  const fields = [
    ...visibleFields(model).filter((column) => !hidden?.inexact.includes(column.name)),
    ...(hidden?.fields ?? []),
  ];
  const reader = {
    lake: context.lake,
    session,
    exports: definition.exports,
    model: hidden ? last.model : model,
    inputs,
  };
  const rows = await withNumbers(reader, survivors(model, await allCandidates(reader, state.refreshedAt ?? 0, hidden)));
  const sql = `select ${idents(namesOf(fields))} from (${rows})`;

  const { key, ignore_null_updates, delete_when } = definition.settings;
  const written = ignore_null_updates ? undefined : await oracleFor(reader, model, inputs);
  const oracle = written && {
    rows: written.rows,
    fields: written.fields.filter((column) => !hidden?.inexact.includes(column.name)),
    isAll: !key && !delete_when,
  };
  return { status: 'ready', sql, fields, oracle };
}

/** What each piece of a gold table must hold, as of the piece's own position. A piece that is yet to be rebuilt is left out. */
export async function expectedPieces(
  context: Context,
  session: Session,
  name: string,
  gold: Snapshot,
): Promise<{ table: TableName; snapshot: Snapshot; expected: Expected }[]> {
  const { lake } = context;
  const definition = await goldDefinition(context, name);
  const state = goldState(gold);
  const inputs = state.definition === definition.digest && state.pieces.length > 0 ? await inputsOf(context, gold) : '';
  if (typeof inputs === 'string') return [];
  const found = [];
  for (const { model, incremental, layout } of (await compile(session, definition, inputs, state)).pieces) {
    const { table, digest, exports } = model.definition;
    const snapshot = await lake.snapshot(table);
    if (!snapshot || goldState(snapshot).definition !== digest) continue;
    const own = await inputsOf(context, snapshot);
    const { unrepeatable } = model.query;
    const inexact = incremental?.hidden?.inexact ?? [];
    const fields = layout.fields.filter((column) => !inexact.includes(column.name));
    const expected: Expected =
      typeof own === 'string' || unrepeatable
        ? {
            status: 'skipped',
            why: typeof own === 'string' ? own : `its SQL has ${unrepeatable}, so no two runs need agree`,
          }
        : {
            status: 'ready',
            sql: await allCandidates({ lake, session, exports, model, inputs: own }, 0, incremental?.hidden),
            fields,
          };
    found.push({ table, snapshot, expected });
  }
  return found;
}
