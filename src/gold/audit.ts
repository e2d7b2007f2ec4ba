/** What a gold table must hold, worked out from scratch, for auditing it. Writes nothing. */
import type { Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { idents } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { compile } from './plan/compile.js';
import { goldDefinition } from './plan/parse.js';
import { pendingCommits, versionBefore } from './positions.js';
import { goldState } from './state.js';
import { allCandidates } from './strategies/recompute.js';
import { namesOf, survivors, visibleFields } from './write/rows.js';
import { withNumbers } from './write/surrogate.js';

export type Expected =
  /** `sql` gives `fields`, which are the columns to compare. It is valid until the session ends. */
  | { readonly status: 'ready'; readonly sql: string; readonly fields: readonly Field[] }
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
  const { model, incremental } = await compile(session, definition, inputs, state);
  const { unrepeatable } = model.query;
  if (unrepeatable) return { status: 'skipped', why: `its SQL has ${unrepeatable}, so no two runs need agree` };
  if (model.historyOf && model.historyOf !== state.historyOf) {
    const why = `an earlier release kept only its newest export; the next one, or \`lakefeed rebuild gold.${name}\`, restores the rest`;
    return { status: 'skipped', why };
  }

  // Summing doubles in another order changes the last bit, which can move `round(avg(x), 2)` by a cent. So such columns
  // are left out, and the hidden sums behind them are compared instead.
  const hidden = incremental?.hidden?.inexact.length ? incremental.hidden : undefined;
  const fields = [
    ...visibleFields(model).filter((column) => !hidden?.inexact.includes(column.name)),
    ...(hidden?.fields ?? []),
  ];
  const reader = { lake: context.lake, session, exports: definition.exports, model, inputs };
  const rows = await withNumbers(reader, survivors(model, await allCandidates(reader, state.refreshedAt ?? 0, hidden)));
  return { status: 'ready', sql: `select ${idents(namesOf(fields))} from (${rows})`, fields };
}
