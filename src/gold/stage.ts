import type { JsonObject } from '../core/json.js';
import { closest } from '../core/suggest.js';
import { usesDeletionVectors } from '../delta/protocol.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import type { Batch, Reporter, Stage } from '../lake/stage.js';
import { type GoldBatch, stageBatch } from './batch.js';
import { newestInputs, type Update, updateFor } from './changes.js';
import type { Definition } from './plan/definition.js';
import { goldDefinitions } from './plan/parse.js';
import { type Inputs, positionIn } from './positions.js';
import { analyze } from './query/query.js';
import { goldState } from './state.js';

/** The refresh interval of SQL that reads the clock, unless `refresh_every` is set. */
const DEFAULT_REFRESH_MS = 3_600_000;

const REFRESH: Update = { kind: 'whole', why: 'a refresh was due' };

/** A stage for each gold table, each after those that it reads. Refuses SQL, cycles and settings that cannot work. */
export async function goldStages(context: Context): Promise<Stage[]> {
  return (await goldDefinitions(context)).map((definition) => goldStage(context, definition));
}

function goldStage(context: Context, definition: Definition): Stage {
  const { lake, clock } = context;
  const period = refreshPeriod(definition);

  // Caches that are safe to lose or to be out of date: `seen` and `idleAt` are checked against the snapshots, and
  // `refreshedInVainAt` (when a refresh last changed nothing) can at worst delay a refresh.
  let seen: Inputs | undefined;
  let idleAt: string | undefined;
  let refreshedInVainAt = -Infinity;

  const dueUpdate = async (base: Snapshot | undefined, inputs: Inputs): Promise<Update | undefined> => {
    if (!base) return { kind: 'anew', why: 'the table is new' };
    const versions = [base, ...inputs.values()].map(({ metadata, version }) => `${metadata.id}@${version}`).join();
    if (versions === idleAt) return undefined;
    if (goldState(base).definition !== definition.digest) return { kind: 'anew', why: 'its definition changed' };
    const update = await updateFor(lake, definition, base, inputs, seen);
    if (!update && !hasSettings(base, definition)) return { kind: 'changes', changes: new Map() };
    if (!update) [idleAt, seen] = [versions, new Map([...(seen ?? []), ...inputs])];
    return update;
  };

  const isStale = (base: Snapshot | undefined, now: number): boolean =>
    period !== undefined && now - Math.max(refreshedInVainAt, (base && goldState(base).refreshedAt) ?? 0) >= period;

  const plan = async (base: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined> => {
    const { inputs, missing } = await newestInputs(lake, definition);
    reporter.note(missing.length > 0 ? await waitingFor(context, missing) : undefined);
    if (missing.length > 0) return undefined;

    const now = clock();
    const due = await dueUpdate(base, inputs);
    const update = due?.kind !== 'anew' && isStale(base, now) ? REFRESH : due;
    if (!update) return undefined;

    const batch = { definition, base, inputs, seen, update, now };
    return {
      input: rangeOf(batch),
      async stage(session) {
        const { warned, read, ...staged } = await stageBatch(context, session, batch);
        const before = base && goldState(base).warned;
        const news = [...warned].filter(([name, rows]) => rows !== (before?.get(name) ?? 0));
        // A timed refresh that changed nothing is not committed, so an idle service does not grow the log.
        if (!due && !staged.change.add?.length && !staged.change.remove?.length && news.length === 0) {
          refreshedInVainAt = now;
          return undefined;
        }
        const committed = (): void => {
          seen = read;
          for (const [expectation, rows] of news.filter(([, rows]) => rows > 0)) {
            const message = `${definition.table} does not meet its expectation "${expectation}"`;
            context.logger.warn({ stage: definition.table, expectation, rows }, message);
          }
        };
        return { ...staged, committed };
      },
    };
  };

  const foreignSettings = (base: Snapshot): string | undefined => {
    const recorded = goldState(base).definition;
    return recorded === definition.digest ? undefined : recorded;
  };
  const { table, inputs } = definition;
  return { id: table, table, inputs, coalesce: true, foreignSettings, plan };
}

/** Whether the table has the settings that change no row. */
function hasSettings(table: Snapshot, { settings: { description, deletion_vectors } }: Definition): boolean {
  const isDescribed = description === undefined || description === table.metadata.description;
  return isDescribed && usesDeletionVectors(table) === deletion_vectors;
}

function refreshPeriod({ settings, tree, catalog }: Definition): number | undefined {
  return (
    settings.refresh_every ?? (analyze(tree, new Map(), catalog, false).readsClock ? DEFAULT_REFRESH_MS : undefined)
  );
}

function rangeOf({ base, inputs }: GoldBatch): JsonObject {
  return Object.fromEntries(
    [...inputs].map(([table, input]) => [
      table,
      { after_version: base && positionIn(base, table, input), to_version: input.version },
    ]),
  );
}

async function waitingFor({ config, lake }: Context, missing: readonly TableName[]): Promise<string> {
  const streams = [...Object.keys(config.streams), ...(await lake.streams())];
  const described = missing.map((table) => {
    const { layer, name } = splitTableName(table);
    const meant = layer === 'silver' && !streams.includes(name) ? closest(name, streams) : undefined;
    return meant === undefined ? table : `${table} (did you mean silver.${meant}?)`;
  });
  return `waiting for ${described.join(', ')}`;
}
