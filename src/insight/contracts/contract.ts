import { type Config, streamConfig } from '../../config/config.js';
import type { Protocol } from '../../delta/actions.js';
import { PROTOCOL } from '../../delta/protocol.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { typeName } from '../../delta/type-names.js';
import { type Dependencies, dependenciesOf } from '../../gold/plan/dependencies.js';
import { goldState } from '../../gold/state.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { QUARANTINE_FIELDS } from '../../lake/stored/silver.js';
import { visibleFields } from '../../query/tables.js';
import { sourcesOf } from '../../sources/index.js';
import { findTable } from '../tables.js';
import { pendingShapes, type Shape } from './pending.js';
import { termsOf } from './terms.js';
import { type Contract, CONTRACT_FORMAT } from './types.js';

const STREAM_LAYERS = ['bronze', 'silver', 'quarantine'] as const;

/** A quarantine table can be queried before it has a row, so it has a contract even while it does not exist. */
const EMPTY_QUARANTINE: Shape = { fields: QUARANTINE_FIELDS, key: [], partitionBy: [] };

/** A table's contract: its columns as they are in the lake, and its rules as they are in the config. */
export async function contractOf(context: Context, name: string): Promise<Contract> {
  const { table, snapshot } = await findTable(context.lake, name);
  return draw(context.config, await dependenciesIn(context), table, shapeOf(snapshot), snapshot.protocol);
}

/**
 * The contracts of all the tables that are kept up to date, with gold as the next run will leave it. A gold table that
 * has left the config still has its files, but no longer a contract.
 */
export async function allContracts(context: Context): Promise<Contract[]> {
  const { config, lake } = context;
  const dependencies = await dependenciesIn(context);
  const pending = await pendingShapes(context);
  const streams = (await lake.streams()).flatMap((name) => STREAM_LAYERS.map((layer) => `${layer}.${name}` as const));
  const contracts: Contract[] = [];
  for (const table of [...streams, ...dependencies.keys()]) {
    const snapshot = await lake.snapshot(table);
    const unborn = table.startsWith('quarantine.') ? EMPTY_QUARANTINE : undefined;
    const shape = pending.get(table) ?? (snapshot ? shapeOf(snapshot) : unborn);
    if (shape) contracts.push(draw(config, dependencies, table, shape, snapshot?.protocol ?? PROTOCOL));
  }
  return contracts;
}

function dependenciesIn({ config, engine }: Context): Promise<Dependencies> {
  return engine.session((session) => dependenciesOf(session, config));
}

function shapeOf(snapshot: Snapshot): Shape {
  return {
    fields: visibleFields(snapshot),
    key: goldState(snapshot).key,
    partitionBy: snapshot.metadata.partitionColumns,
  };
}

function draw(
  config: Config,
  dependencies: Dependencies,
  table: TableName,
  shape: Shape,
  protocol: Protocol,
): Contract {
  const { rules, column } = termsOf(config, table, shape);
  return {
    contract: CONTRACT_FORMAT,
    table,
    sources: sourcesFor(config, table, dependencies),
    format: {
      type: 'delta',
      reader: protocol.minReaderVersion,
      writer: protocol.minWriterVersion,
      partition_by: [...shape.partitionBy],
    },
    columns: shape.fields.map((field) => ({
      name: field.name,
      type: typeName(field.type),
      ...column(field),
    })),
    rules,
  };
}

function sourcesFor(config: Config, table: TableName, dependencies: Dependencies): Contract['sources'] {
  const { layer, name } = splitTableName(table);
  if (layer === 'meta') return [];
  if (layer === 'gold') return (dependencies.get(table) ?? []).map((input) => ({ kind: 'table', name: input }));
  const formats = { files: streamConfig(config, name).read.format ?? 'detected', topic: 'json', database: 'rows' };
  const outside = sourcesOf(config, name).map((source) => ({
    ...source,
    format: formats[source.kind === 'url' ? 'files' : source.kind],
  }));
  return layer === 'bronze' ? outside : [...outside, { kind: 'table', name: `bronze.${name}` }];
}
