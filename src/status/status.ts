/** The state of a project, from the tables' logs and the service's own report. It needs no SQL engine. */
import { unique } from '../core/collections.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { splitTableName } from '../lake/lake.js';
import { describePending, readPending } from '../maintenance/catalog/pending.js';
import { type ActivityReport, ownerOf, PROJECT, readActivity } from '../runtime/activity.js';
import { type EventAlert, eventAlerts, failingAlerts, streamAlerts } from './alerts.js';
import { withErasure } from './erasure.js';
import { readFileCounts } from './files.js';
import { goldStatus } from './gold.js';
import type { Status } from './model.js';
import { streamWarnings } from './names.js';
import { StatusReader } from './reader.js';
import { streamStatus } from './stream.js';

/** A service passes its own report, which is fresher than the copy in the checkpoint folder. */
export async function readStatus(context: Context, report?: ActivityReport): Promise<Status> {
  return (await readHealth(context, report)).status;
}

/** With the status come the latest alerts that batches raised, also those that have ended. */
export async function readHealth(
  { config, lake, clock }: Context,
  report?: ActivityReport,
): Promise<{ status: Status; events: EventAlert[] }> {
  const { running = false, stages = {} } = report ?? (await readActivity(config.checkpoints)) ?? {};
  const readerOf = (owner: string): StatusReader =>
    new StatusReader(lake, new Map(Object.entries(stages).filter(([id]) => ownerOf(id) === owner)), running);
  const project = readerOf(PROJECT);
  const [landed, built, files, pending] = await Promise.all([
    lake.streams(),
    lake.list(['gold']),
    project.attempt(() => readFileCounts(lake)),
    project.attempt(() => readPending(lake)),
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
  const readers = new Map(streamNames.map((name) => [name, readerOf(name)]));
  const [streams, gold] = await Promise.all([
    byName(streamNames, async (name) => {
      const reader = readers.get(name) as StatusReader;
      return withErasure(await streamStatus(config, name, reader, files?.get(name)), config, name, reader);
    }),
    byName(goldNames, (name) => goldStatus(config, name, readerOf(`gold.${name}`))),
  ]);

  const silverOf = (name: string): Snapshot | undefined => readers.get(name)?.seen.get(`silver.${name}`);
  const events = streamNames.flatMap((name) => eventAlerts(config, name, silverOf(name)));
  const errors = [...project.errors(), ...(pending && !running ? [describePending(pending)] : [])];
  const alerts = [
    ...failingAlerts(null, errors),
    ...Object.entries(streams).flatMap(([name, stream]) => streamAlerts(config, name, stream, clock())),
    ...events.filter(({ isInForce }) => isInForce).map(({ kind, table, text }) => ({ kind, table, text })),
    ...Object.entries(gold).flatMap(([name, table]) => failingAlerts(`gold.${name}`, table.errors)),
  ];
  const warnings = streamNames
    .flatMap((name) => streamWarnings(config, name, silverOf(name), landed))
    .flatMap(({ message, isLikely }) => (isLikely ? message : []));
  return { status: { running, streams, gold, errors, notes: project.notes(), alerts, warnings }, events };
}

async function byName<T>(names: readonly string[], read: (name: string) => Promise<T>): Promise<Record<string, T>> {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await read(name)] as const)));
}
