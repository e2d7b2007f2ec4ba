/** The state of a project, from the tables' logs and the service's own report. It needs no SQL engine. */
import { unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import { splitTableName } from '../../lake/lake.js';
import { type ActivityReport, readActivity, type StageActivity } from '../activity.js';
import { goldStatus } from './gold.js';
import type { Status } from './model.js';
import { readFileCounts } from './files.js';
import { Reading } from './reading.js';
import { streamStatus } from './stream.js';

/** A service passes its own report, which is fresher than the copy in the checkpoint folder. */
export async function readStatus(context: Context, report?: ActivityReport): Promise<Status> {
  const { config, lake } = context;
  const errors: string[] = [];
  const [activity, landed, built, files] = await Promise.all([
    report ?? readActivity(config.checkpoints),
    lake.streams(),
    lake.list(['gold']),
    readFileCounts(lake).catch((error: unknown) => void errors.push(messageOf(error))),
  ]);
  const stages = Object.entries(activity?.stages ?? {}).map(([id, stage]) => ({
    ...ownerOf(id),
    id,
    // A wait that was noted ends with the service that noted it. An error stands until a later attempt clears it.
    stage: activity?.running ? stage : { ...stage, note: undefined },
  }));
  const reading = (kind: Owner['kind'], name: string): Reading =>
    new Reading(
      lake,
      new Map(stages.filter((of) => of.kind === kind && of.name === name).map((of) => [of.id, of.stage])),
    );

  const reported = stages.filter(({ kind }) => kind === 'stream').map(({ name }) => name);
  const streams = unique([
    ...Object.keys(config.streams),
    ...[...landed, ...(files?.keys() ?? []), ...reported].sort(),
  ]);
  const gold = unique([
    ...Object.keys({ ...config.gold, ...config.forecasts }),
    ...built.map((table) => splitTableName(table).name),
  ]);
  const others = stages.filter(({ kind }) => kind === 'project');
  const labelled = (key: keyof StageActivity & ('error' | 'note')): string[] =>
    others.flatMap(({ id, stage }) => (stage[key] ? [`${id}: ${stage[key]}`] : []));

  const [streamStatuses, goldStatuses] = await Promise.all([
    byName(streams, (name) => streamStatus(config, name, reading('stream', name), files?.get(name))),
    byName(gold, (name) => goldStatus(config, name, reading('gold', name))),
  ]);
  return {
    running: activity?.running ?? false,
    streams: streamStatuses,
    gold: goldStatuses,
    errors: [...errors, ...labelled('error')],
    notes: labelled('note'),
  };
}

/** Whether a file, a table or a stage has failed and has not recovered. */
export function hasFailures({ streams, gold, errors }: Status): boolean {
  return (
    errors.length > 0 ||
    Object.values(streams).some((stream) => stream.errors.length > 0 || stream.failed_files.length > 0) ||
    Object.values(gold).some((table) => table.errors.length > 0)
  );
}

interface Owner {
  readonly kind: 'stream' | 'gold' | 'project';
  readonly name: string;
}

/** Stages are `gold.<table>`, `<step>.<stream>`, or one word for those of the whole project. */
function ownerOf(stageId: string): Owner {
  const [step, name] = stageId.split('.');
  if (name === undefined || step === 'meta') return { kind: 'project', name: stageId };
  return { kind: step === 'gold' ? 'gold' : 'stream', name };
}

async function byName<T>(names: readonly string[], read: (name: string) => Promise<T>): Promise<Record<string, T>> {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await read(name)] as const)));
}
