import { type Config, streamConfig } from '../../config/config.js';
import { exportKey } from '../../config/schema/silver.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { resolveName } from '../../core/names.js';
import type { Field } from '../../delta/schema.js';
import { splitTableName, type TableName } from '../../lake/lake.js';

/** The silver tables of `snapshot` streams, each with its stream's settings. Gold reads them an export at a time. */
export type SnapshotStreams = ReadonlyMap<TableName, StreamConfig>;

export function snapshotStreams(config: Config, tables: readonly TableName[]): SnapshotStreams {
  return new Map(
    tables.flatMap((table) => {
      const { layer, name } = splitTableName(table);
      const settings = streamConfig(config, name);
      return layer === 'silver' && settings.snapshot ? [[table, settings] as const] : [];
    }),
  );
}

/** The column that tells a stream's exports apart. `snapshot.by` may give its name before or after `rename`. */
export function exportField(settings: StreamConfig, fields: readonly Field[]): Field | undefined {
  const key = exportKey(settings) ?? '';
  const names = fields.map(({ name }) => name);
  const renamed = settings.rename[resolveName(key, Object.keys(settings.rename)) ?? ''] ?? key;
  const found = resolveName(key, names) ?? resolveName(renamed, names);
  return fields.find(({ name }) => name === found);
}
