/** What the config does to make each table, as short phrases in the order of the work. */
import type { ForecastConfig } from '../../config/schema/forecast.js';
import type { GoldConfig } from '../../config/schema/gold.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { formatDuration } from '../../core/duration.js';

type Step = string | false | undefined;

const taken = (steps: readonly Step[]): string[] => steps.filter((step) => typeof step === 'string');
const oneLine = (sql: string): string => sql.replace(/\s+/g, ' ').trim();

function listing(verb: string, items: readonly string[] = []): Step {
  return items.length > 0 && `${verb} ${items.join(', ')}`;
}

export function bronzeSteps({ read }: StreamConfig): string[] {
  return [read.format ? `read ${read.format}, keeping each record as text` : 'keep each record as text'];
}

export function silverSteps(stream: StreamConfig): string[] {
  const { rename, drop, columns, derive, required, expect, watermark, snapshot } = stream;
  const renames = Object.entries(rename).map(([from, to]) => `${from} to ${to}`);
  const settings = Object.entries(columns);
  const cleaned = settings.filter(([, column]) => column.map ?? column.replace ?? column.default);
  return taken([
    listing('rename', renames),
    listing('drop', drop),
    listing(
      'extract',
      settings.flatMap(([name, { from }]) => (from ? [`${name} from ${from}`] : [])),
    ),
    listing(
      'clean',
      cleaned.map(([name]) => name),
    ),
    listing(
      'cast',
      settings.flatMap(([name, { type }]) => (type ? [`${name} to ${type}`] : [])),
    ) || 'infer types',
    ...Object.entries(derive).map(([name, sql]) => `derive ${name} = ${oneLine(sql)}`),
    required === 'all' ? 'require every column' : listing('require', required),
    ...Object.entries(expect).map(([name, rule]) => `expect ${name}: ${oneLine(rule.check)} (else ${rule.else})`),
    watermark && `watermark ${formatDuration(watermark.delay)} behind ${watermark.column} (late: ${watermark.late})`,
    typeof snapshot === 'object' && `take each ${snapshot.by} as one export`,
    dedupStep(stream),
    listing('partition by', stream.partition_by),
  ]);
}

function dedupStep({ dedup, snapshot, envelope }: StreamConfig): Step {
  if (dedup === false) return false;
  if (envelope === 'debezium') return 'drop replayed changes';
  const scope = snapshot ? ' within each export' : '';
  if (dedup === 'row') return `drop repeated rows${scope}`;
  if (dedup === 'across_files') return `drop rows that earlier files have brought${scope}`;
  if (Array.isArray(dedup)) return `keep the first row of each ${dedup.join(', ')}${scope}`;
  return `keep the changes of each ${dedup.changes.join(', ')}${scope}`;
}

export function goldSteps(gold: GoldConfig): string[] {
  const { sql, key, sequence_by, delete_when, history, surrogate_key } = gold;
  return taken([
    oneLine(sql),
    key &&
      `keep ${history ? 'every version' : 'the latest row'} of each ${key.join(', ')}${sequence_by ? ` by ${sequence_by}` : ''}`,
    typeof history === 'object' && `start a version only when ${history.track.join(' or ')} changes`,
    gold.ignore_null_updates && 'let a NULL leave the earlier value',
    delete_when && `delete when ${oneLine(delete_when)}`,
    surrogate_key && `number the keys as ${surrogate_key}`,
    ...Object.entries(gold.expect).map(([name, rule]) => `expect ${name}: ${oneLine(rule.check)} (else ${rule.else})`),
    listing('partition by', gold.partition_by),
    listing('cluster by', gold.cluster_by),
  ]);
}

export function forecastSteps({ sql, horizon }: ForecastConfig, model: string | undefined): string[] {
  return [oneLine(sql), `forecast ${horizon} ahead${model ? ` with ${model}` : ''}`];
}
