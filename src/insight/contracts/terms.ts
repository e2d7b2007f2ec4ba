/** What the config promises about a table of each layer. */
import { type Config, streamConfig } from '../../config/config.js';
import type { GoldConfig } from '../../config/schema/gold.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { formatDuration } from '../../core/duration.js';
import { present } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import type { Field } from '../../delta/schema.js';
import { isForecastTable } from '../../forecast/table.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { findField, renamed } from '../../silver/schema/keys.js';
import type { Shape } from './pending.js';
import type { ContractColumn, ContractRules } from './types.js';

export interface Terms {
  readonly rules: ContractRules;
  readonly column: (field: Field) => Omit<ContractColumn, 'name' | 'type'>;
}

const SYSTEM = { required: false, origin: 'lakefeed' } as const;

export function termsOf(config: Config, table: TableName, { fields, key }: Shape): Terms {
  const { layer, name } = splitTableName(table);
  if (layer === 'silver') return silverTerms(config.asWritten(streamConfig(config, name)), fields);
  if (layer === 'gold' && Object.hasOwn(config.gold, name))
    return goldTerms(config.asWritten(present(config.gold[name], table)), key);
  if (isForecastTable(config, table)) {
    const { min_interval, ...request } = config.asWritten(present(config.forecasts[name], table));
    return {
      rules: {
        key: ['time'],
        expect: {},
        settings: stated({ ...request, min_interval: formatDuration(min_interval) }),
      },
      column: (field) => ({ ...SYSTEM, required: field.name === 'time' }),
    };
  }
  return {
    rules: { expect: {}, settings: {} },
    column: (field) =>
      layer === 'bronze' && !isSystemColumn(field.name) ? { required: false, origin: 'source' } : SYSTEM,
  };
}

function silverTerms(stream: StreamConfig, fields: readonly Field[]): Terms {
  const { dedup, watermark, required, evolve, snapshot } = stream;
  // A setting may call a column by its name before or after `rename`, in any spelling.
  const columnOf = (key: string): string => findField(stream, fields, key)?.name ?? renamed(stream, key) ?? key;
  const declared = Object.entries(stream.columns).flatMap(([key, { type }]) => (type ? [columnOf(key)] : []));
  // Under `across_files` a file may hold a row twice, so no key is promised.
  const acrossFiles = dedup === 'across_files' ? dedup : undefined;
  const key = dedup === 'row' ? dedup : Array.isArray(dedup) ? dedup.map(columnOf) : undefined;
  const scopes = [
    ...(watermark ? [`within ${formatDuration(watermark.delay)} of ${columnOf(watermark.column)}`] : []),
    ...(snapshot ? ['within one export'] : []),
  ];
  const changes = typeof dedup === 'object' && 'changes' in dedup ? dedup.changes.map(columnOf).join(', ') : undefined;
  return {
    rules: {
      ...(key && { key }),
      ...(key && scopes.length > 0 && { key_scope: scopes.join(', ') }),
      expect: stream.expect,
      settings: stated({
        evolve,
        snapshot: typeof snapshot === 'object' ? `by ${columnOf(snapshot.by)}` : snapshot,
        dedup: acrossFiles,
        changes,
        late: watermark?.late,
        timezone: stream.read.timezone,
      }),
    },
    column: ({ name, metadata }) => {
      if (isSystemColumn(name)) return SYSTEM;
      // A delete among change events may lack any value.
      const isRequired =
        stream.envelope !== 'debezium' && (required === 'all' || required.map(columnOf).includes(name));
      const expression = Object.hasOwn(stream.derive, name) ? stream.derive[name] : undefined;
      if (expression) return { required: isRequired, origin: 'derived', expression };
      const inferred = metadata[UNTYPED] === true ? 'untyped' : 'inferred';
      return { required: isRequired, origin: declared.includes(name) ? 'declared' : inferred };
    },
  };
}

function goldTerms(gold: GoldConfig, key: readonly string[]): Terms {
  const { sql, sequence_by, delete_when, history, surrogate_key } = gold;
  const track = typeof history === 'object' ? history.track.join(', ') : undefined;
  const added = [surrogate_key, ...(history ? ['valid_from', 'valid_to', 'is_current'] : [])];
  return {
    rules: {
      ...(key.length > 0 && { key: [...key] }),
      ...(history && { key_scope: 'among current rows' }),
      expect: gold.expect,
      settings: stated({ sql, sequence_by, delete_when, history: history !== false, track, surrogate_key }),
    },
    column: ({ name, metadata }) =>
      added.includes(name)
        ? { ...SYSTEM, required: name === surrogate_key || name === 'is_current' }
        : { required: false, origin: metadata[UNTYPED] === true ? 'untyped' : 'query' },
  };
}

/** The settings that are neither unset nor `false`. */
function stated(settings: Readonly<Record<string, string | number | boolean | undefined>>): ContractRules['settings'] {
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) =>
      value === undefined || value === false ? [] : [[name, value]],
    ),
  );
}
