import type { Config } from '../../config/config.js';
import { closest } from '../../core/suggest.js';
import type { GoldPlan } from '../../gold/plan/explain.js';
import { CONNECTORS } from '../../sources/index.js';
import type { Lineage, LineageNode } from '../lineage/types.js';
import type { Plan } from './types.js';

export function planOf(
  config: Config,
  { nodes, edges }: Lineage,
  goldPlans: readonly GoldPlan[],
  knownStreams: readonly string[],
): Omit<Plan, 'changes'> {
  const ofKind = (...kinds: LineageNode['kind'][]): LineageNode[] => nodes.filter(({ kind }) => kinds.includes(kind));
  const streams = ofKind('silver').map(({ stream = '', steps }) => ({
    name: stream,
    sources: ofKind(...CONNECTORS.map(({ kind }) => kind))
      .filter(({ id }) => id.endsWith(`:${stream}`))
      .map(({ kind, label }) => `${kind} ${label}`),
    steps,
  }));
  const gold = ofKind('gold', 'forecast').map(({ id, steps }) => {
    const {
      strategy = 'forecast',
      reason = 'it is fitted again when its inputs change',
      pieces = [],
    } = goldPlans.find(({ table }) => table === id) ?? {};
    // The first step is the SQL itself.
    return {
      table: id,
      inputs: edges.filter(({ to }) => to === id).map(({ from }) => from),
      strategy,
      reason,
      pieces,
      steps: steps.slice(1),
    };
  });
  const awaited = streams
    .filter(({ name }) => !knownStreams.includes(name))
    .map(({ name }) => {
      const meant = closest(name, knownStreams);
      return `gold reads silver.${name}, which is not in the config and has had no files${meant ? `. Did you mean silver.${meant}?` : ' yet'}`;
    });
  return {
    landing: config.redact(config.landing),
    lake: config.redact(config.lake),
    streams,
    gold,
    warnings: [...awaited, ...goldPlans.flatMap(({ warnings }) => warnings)],
    errors: goldPlans.flatMap(({ error }) => error ?? []).map(config.redact),
  };
}
