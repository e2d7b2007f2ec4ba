import type { Config } from '../../config/config.js';
import type { Status } from '../../status/model.js';
import { commandLine } from '../invocation.js';

/** Commands worth trying on the tables that there are. */
export function formatNextSteps({ dir }: Config, { streams, gold }: Status, dashboard?: string): string {
  const built = Object.keys(gold).find((name) => gold[name]?.rows);
  const loaded = Object.keys(streams).find((name) => streams[name]?.silver);
  const rejecting = Object.keys(streams).find((name) => streams[name]?.quarantined);
  const table = built === undefined ? loaded && inSql('silver', loaded) : inSql('gold', built);
  const steps = [
    dashboard && `open the dashboard at ${dashboard}`,
    table && commandLine(dir, 'query', `from ${table} limit 5`),
    rejecting && commandLine(dir, 'query', `select _file, _row, _message from ${inSql('quarantine', rejecting)}`),
    commandLine(dir, 'status', '--follow'),
  ];
  return ['Try next:', ...steps.filter(Boolean)].join('\n  ');
}

function inSql(layer: string, name: string): string {
  return /^[a-z_]\w*$/.test(name) ? `${layer}.${name}` : `${layer}."${name}"`;
}
