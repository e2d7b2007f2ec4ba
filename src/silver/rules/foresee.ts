/** Whether today's rules would stop a stream at its next batch, going by the columns that it has had so far. */
import { LakefeedError } from '../../core/errors.js';
import type { Layout } from '../../delta/change.js';
import { sameType } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { dataFields } from '../../lake/stored/bronze.js';
import { readRules } from '../rebuild.js';
import { describeFields } from '../schema/bind.js';
import { resolveSchema } from '../schema/columns.js';
import { mergedLayout, named, retype } from '../schema/migrate.js';
import { type SilverState, stateOf } from '../state.js';
import { columnNamed } from '../transform/constraints.js';
import { dedupKey, type Rules, rulesUnder } from './parse.js';

export interface Foreseen {
  /** A rule names a column that is not there, or its SQL does not bind. */
  readonly misfit?: LakefeedError;
  /** A column's type changes in a way that only a rebuild can follow. */
  readonly retyped?: LakefeedError;
}

export async function foreseeBatch(context: Context, stream: string, silver: Snapshot): Promise<Foreseen> {
  const state = stateOf(silver);
  const bronze = await context.lake.snapshot(`bronze.${stream}`);
  const rules = rulesUnder(await readRules(context, stream), state.decisions);
  let layout: Layout | undefined;
  try {
    layout = await layoutUnder(context, rules, bronze, state);
    for (const from of state.files.length > 0 ? silver.fields : []) {
      const to = named(layout.fields, from.name);
      if (to && !sameType(from.type, to.type)) retype(rules, state, from, to);
    }
    return {};
  } catch (error) {
    if (!(error instanceof LakefeedError)) throw error;
    return layout ? { retyped: error } : { misfit: error };
  }
}

async function layoutUnder(
  { engine }: Context,
  rules: Rules,
  bronze: Snapshot | undefined,
  state: SilverState,
): Promise<Layout> {
  const incoming = bronze ? dataFields(bronze).map(({ name }) => name) : [];
  const { columns } = resolveSchema(rules, state.decisions, incoming);
  const fields = await engine.session((session) => describeFields(session, rules, columns, true));
  const { watermark, snapshot } = rules.settings;
  const keys = {
    dedup: dedupKey(rules.settings),
    watermark: watermark ? [watermark.column] : [],
    snapshot: typeof snapshot === 'object' ? [snapshot.by] : [],
  };
  for (const [setting, names] of Object.entries(keys))
    for (const key of names) columnNamed(rules, fields, key, setting);
  return mergedLayout(rules, state.layout, fields);
}
