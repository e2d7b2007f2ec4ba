/** The state of a project, from the tables' logs and the service's own report. It needs no SQL engine. */
import { unique } from '../core/collections.js';
import type { Context } from '../lake/context.js';
import { splitTableName } from '../lake/lake.js';
import { type ActivityReport, readActivity } from '../runtime/activity.js';
import { readFileCounts } from './files.js';
import { goldStatus } from './gold.js';
import type { Status } from './model.js';
import { StatusReader } from './reader.js';
import { streamStatus } from './stream.js';

/** A service passes its own report, which is fresher than the copy in the checkpoint folder. */
export async function readStatus({ config, lake }: Context, report?: ActivityReport): Promise<Status> {
  const { running = false, stages = {} } = report ?? (await readActivity(config.checkpoints)) ?? {};
  const readerOf = (owner: string): StatusReader =>
    new StatusReader(lake, new Map(Object.entries(stages).filter(([id]) => ownerOf(id) === owner)), running);
  const project = readerOf(PROJECT);
  const [landed, built, files] = await Promise.all([
    lake.streams(),
    lake.list(['gold']),
    project.attempt(() => readFileCounts(lake)),
  ]);

  const active = Object.keys(stages)
    .map(ownerOf)
    .filter((owner) => owner !== PROJECT && !owner.startsWith('gold.'));
  const streamNames = unique([
    ...Object.keys(config.streams),
    ...[...landed, ...(files?.keys() ?? []), ...active].sort(),
  ]);
  const goldNames = unique([
    ...Object.keys({ ...config.gold, ...config.forecasts }),
    ...built.map((table) => splitTableName(table).name),
  ]);
  const [streams, gold] = await Promise.all([
    byName(streamNames, (name) => streamStatus(config, name, readerOf(name), files?.get(name))),
    byName(goldNames, (name) => goldStatus(config, name, readerOf(`gold.${name}`))),
  ]);
  return { running, streams, gold, errors: project.errors(), notes: project.notes() };
}

const PROJECT = '';

/**
 * Stages are `gold.<table>`, `<step>.<stream>` with perhaps a label after it, or the whole project's, such as `upkeep`.
 */
function ownerOf(stageId: string): string {
  const [step, name] = stageId.split('.');
  if (step === 'gold') return stageId;
  return name === undefined || step === 'meta' || step === 'upkeep' ? PROJECT : name;
}

async function byName<T>(names: readonly string[], read: (name: string) => Promise<T>): Promise<Record<string, T>> {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await read(name)] as const)));
}
