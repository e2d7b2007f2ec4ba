/** What a config will do to the lake that it finds. Writes nothing. */
import type { LakefeedError } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import type { Stage } from '../../lake/stage.js';
import { foreseeExpiry } from '../../maintenance/erasure/keep.js';
import { ageColumn } from '../../silver/age-column.js';
import { rulesChanged } from '../../silver/rules/fingerprint.js';
import { foreseeBatch } from '../../silver/rules/foresee.js';
import { describeTakeover, findTakeovers } from '../../sources/takeover.js';
import type { Effect } from './types.js';

export interface Effects {
  readonly changes: readonly Effect[];
  /** Rules that do not fit their stream's columns, which no rebuild would mend. */
  readonly errors: readonly string[];
}

export async function effectsOf(context: Context, gold: readonly Stage[]): Promise<Effects> {
  const { config, lake } = context;
  const changes = (await findTakeovers(context)).map((takeover): Effect => {
    const { why, fix } = describeTakeover(takeover);
    return { table: `silver.${takeover.to}`, effect: 'stops', message: `${why}. ${fix}` };
  });
  const errors: string[] = [];
  for (const stream of await lake.streams()) {
    const table = `silver.${stream}` as const;
    // A damaged table is for `status` and `verify` to report.
    const silver = await lake.snapshot(table).catch(() => undefined);
    const isChanged = rulesChanged(config, stream, silver);
    // Under new rules, the column that `keep` names may be yet to come.
    const dated = isChanged ? undefined : ageColumn(config, stream, silver);
    if (dated instanceof Error) errors.push(dated.message);
    const expiry = await foreseeExpiry(context, stream).catch(() => undefined);
    if (expiry) changes.push({ table, effect: 'expires', message: expiry });
    if (!silver || !isChanged) continue;
    const { misfit, retyped } = await foreseeBatch(context, stream, silver);
    if (misfit) errors.push(misfit.message);
    else if (retyped) changes.push({ table, effect: 'stops', message: withoutPlace(retyped) });
    else
      changes.push({
        table,
        effect: 'needs rebuild',
        message: newRules(stream, Object.hasOwn(config.streams, stream)),
      });
  }
  return { changes: [...changes, ...(await goldEffects(context, gold))], errors };
}

function withoutPlace({ message, problem }: LakefeedError): string {
  return message.slice(problem.where.length + 2);
}

function newRules(stream: string, isListed: boolean): string {
  const cause = isListed ? 'its rules have changed' : 'it is not in the config, so it has the default rules now';
  return `${cause}. They apply to new rows; \`lakefeed rebuild ${stream}\` applies them to those that it has.`;
}

async function goldEffects({ lake }: Context, stages: readonly Stage[]): Promise<Effect[]> {
  const effects: Effect[] = [];
  const rebuilt: TableName[] = [];
  for (const { table, inputs, foreignSettings } of stages) {
    const snapshot = await lake.snapshot(table).catch(() => undefined);
    if (!snapshot) continue;
    const input = inputs.find((name) => rebuilt.includes(name));
    const cause =
      foreignSettings?.(snapshot) === undefined ? input && `it reads ${input}` : 'its definition has changed';
    if (cause === undefined) continue;
    rebuilt.push(table);
    effects.push({ table, effect: 'rebuilt', message: `${cause}, so it will be rebuilt by the next run.` });
  }
  for (const table of await lake.list(['gold'])) {
    if (stages.some((stage) => stage.table === table)) continue;
    const fix = `\`lakefeed drop ${table}\` deletes it, and \`lakefeed rename ${table} gold.<name>\` keeps its surrogate keys`;
    effects.push({ table, effect: 'left behind', message: `it is not in the config, so it is not updated. ${fix}.` });
  }
  return effects;
}
