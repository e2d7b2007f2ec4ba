import { streamConfig } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import { countRows } from '../../delta/snapshot.js';
import { forecastRecord, isForecastTable } from '../../forecast/table.js';
import { dependenciesOf } from '../../gold/plan/dependencies.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { markOf } from '../../lake/marks.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { sourcesOf } from '../../sources/index.js';
import { bronzeSteps, forecastSteps, goldSteps, silverSteps } from './steps.js';
import type { Lineage, LineageNode } from './types.js';

const SILVER_COUNTS = ['duplicates', 'quarantined', 'withdrawn'] as const;

/** The graph of all that the config declares and all that has landed, with counts from the tables' logs. */
export async function lineage(context: Context): Promise<Lineage> {
  const { config, lake, engine } = context;
  const dependencies = await engine.session((session) => dependenciesOf(session, config));
  const read = [...dependencies.values()].flat().map(splitTableName);
  const awaited = read.filter(({ layer }) => layer === 'silver').map(({ name }) => name);
  const streams = unique([...Object.keys(config.streams), ...(await lake.streams()), ...awaited]);
  const parts = await Promise.all([
    ...streams.map((stream) => streamPart(context, stream)),
    ...[...dependencies].map(([table, inputs]) => goldPart(context, table, inputs)),
  ]);
  const nodes = parts.flatMap((part) => part.nodes);
  const ids = new Set(nodes.map(({ id }) => id));
  return { nodes, edges: parts.flatMap((part) => part.edges).filter(({ from }) => ids.has(from)) };
}

async function streamPart(context: Context, stream: string): Promise<Lineage> {
  const settings = context.config.asWritten(streamConfig(context.config, stream));
  const sources = sourcesOf(context.config, stream).map(({ kind, name }): LineageNode => ({
    id: `${kind}:${stream}`,
    kind,
    label: name,
    steps: [],
  }));
  const silver = await context.lake.snapshot(`silver.${stream}`);
  const counts =
    silver && Object.fromEntries(SILVER_COUNTS.map((name) => [name, markOf(silver, SILVER_MARKS[name]) ?? 0]));
  const chain: LineageNode[] = [
    ...sources,
    { ...(await describeTable(context, `bronze.${stream}`)), kind: 'bronze', steps: bronzeSteps(settings) },
    { ...(await describeTable(context, `silver.${stream}`)), kind: 'silver', counts, steps: silverSteps(settings) },
  ];
  const quarantine: LineageNode = {
    ...(silver && { rows: 0 }),
    ...(await describeTable(context, `quarantine.${stream}`)),
    kind: 'quarantine',
    steps: ['keep each rejected row with its reason'],
  };
  return {
    nodes: [...chain, quarantine].map((node) => ({ ...node, stream })),
    edges: [
      ...chain.slice(1).map((node, index) => ({ from: present(chain[index], 'a step').id, to: node.id })),
      { from: `bronze.${stream}`, to: quarantine.id },
    ],
  };
}

async function goldPart(context: Context, table: TableName, inputs: readonly TableName[]): Promise<Lineage> {
  const { config, lake } = context;
  const { name } = splitTableName(table);
  const described = await describeTable(context, table);
  const edges = inputs.map((from) => ({ from, to: table }));
  if (!isForecastTable(config, table)) {
    return {
      nodes: [{ ...described, kind: 'gold', steps: goldSteps(config.asWritten(present(config.gold[name], table))) }],
      edges,
    };
  }
  const model = forecastRecord(await lake.snapshot(table))?.summary?.model;
  const steps = forecastSteps(config.asWritten(present(config.forecasts[name], table)), model);
  return { nodes: [{ ...described, kind: 'forecast', steps }], edges };
}

async function describeTable(
  { config, lake }: Context,
  table: TableName,
): Promise<Omit<LineageNode, 'kind' | 'steps'>> {
  const snapshot = await lake.snapshot(table);
  return {
    id: table,
    label: table,
    path: `${config.lake.replace(/\/$/, '')}/${lake.table(table).path}`,
    ...(snapshot && { rows: countRows(snapshot.files), version: snapshot.version }),
  };
}
