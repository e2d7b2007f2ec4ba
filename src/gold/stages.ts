import { closest } from '../core/suggest.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import type { Batch, Reporter, Stage } from '../lake/stage.js';
import { stageBatch } from './batch.js';
import { newestInputs, type Update, updateFor } from './changes.js';
import { type Definition, goldDefinitions } from './definition.js';
import { type Inputs, positionIn } from './positions.js';
import { analyze } from './query/query.js';
import { goldState } from './state.js';

/** For SQL that reads the clock and does not say how often to. */
const DEFAULT_REFRESH_MS = 3_600_000;

/** A stage for each gold table, each after those that it reads. Refuses SQL, cycles and settings that cannot work. */
export async function goldStages(context: Context): Promise<Stage[]> {
  return (await goldDefinitions(context)).map((definition) => goldStage(context, definition));
}

function goldStage(context: Context, definition: Definition): Stage {
  const { lake, clock, logger } = context;
  const { table, settings, tree, catalog } = definition;
  const period =
    settings.refresh_every ?? (analyze(tree, new Map(), catalog, false).readsClock ? DEFAULT_REFRESH_MS : Infinity);

  // These only save work: the first two are checked against the snapshots, and the last delays a refresh at most.
  let seen: Inputs | undefined;
  let idleAt: string | undefined;
  let unchangedAt = -Infinity;

  const dueUpdate = async (base: Snapshot | undefined, inputs: Inputs): Promise<Update | undefined> => {
    if (!base) return { kind: 'anew', why: 'the table is new' };
    const versions = [base, ...inputs.values()].map(({ metadata, version }) => `${metadata.id}@${version}`).join();
    if (versions === idleAt) return undefined;
    if (goldState(base).definition !== definition.digest) return { kind: 'anew', why: 'its definition changed' };
    const update = await updateFor(lake, definition, base, inputs, seen);
    if (!update) [idleAt, seen] = [versions, inputs];
    return update;
  };

  const plan = async (base: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined> => {
    const { inputs, missing } = await newestInputs(lake, definition);
    reporter.note(missing.length > 0 ? await waitingFor(context, missing) : undefined);
    if (missing.length > 0) return undefined;

    const now = clock();
    const due = await dueUpdate(base, inputs);
    const isStale =
      period < Infinity && now - Math.max(unchangedAt, (base && goldState(base).refreshedAt) ?? 0) >= period;
    const update = isStale && due?.kind !== 'anew' ? ({ kind: 'whole', why: 'a refresh was due' } as const) : due;
    if (!update) return undefined;

    const range = ([name, input]: [TableName, Snapshot]): [string, object] => [
      name,
      { after_version: base && positionIn(base, name, input), to_version: input.version },
    ];
    return {
      input: Object.fromEntries([...inputs].map(range)) as Batch['input'],
      async stage(session) {
        const staged = await stageBatch(context, session, { definition, base, inputs, update, now });
        if (!due && !staged.change.add?.length && !staged.change.remove?.length) {
          unchangedAt = now;
          return undefined;
        }
        const committed = async (): Promise<void> => {
          seen = inputs;
          const after = definition.expectations.length > 0 ? await lake.snapshot(table) : undefined;
          for (const [name, rows] of after ? goldState(after).warned : []) {
            if (rows !== (base && goldState(base).warned.get(name))) {
              logger.warn(
                { stage: table, expectation: name, rows },
                `${table} does not meet its expectation "${name}"`,
              );
            }
          }
        };
        return { ...staged, committed };
      },
    };
  };

  return { id: table, table, inputs: definition.inputs, patient: true, plan };
}

async function waitingFor({ config, lake }: Context, missing: readonly TableName[]): Promise<string> {
  const streams = [...Object.keys(config.streams), ...(await lake.streams())];
  const described = missing.map((table) => {
    const [layer, name = ''] = table.split('.');
    const meant = layer === 'silver' && !streams.includes(name) ? closest(name, streams) : undefined;
    return meant === undefined ? table : `${table} (did you mean silver.${meant}?)`;
  });
  return `waiting for ${described.join(', ')}`;
}
