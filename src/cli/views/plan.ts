import type { Config } from '../../config/config.js';
import { closest } from '../../core/suggest.js';
import type { GoldPlan } from '../../gold/plan/explain.js';
import type { PiecePlan } from '../../gold/state.js';
import type { Lineage, LineageNode } from '../../insight/lineage/types.js';
import { CONNECTORS } from '../../sources/index.js';
import { plural, printable } from '../output/text.js';
import { listOf } from './status.js';

/** What `check` prints. */
export interface Plan {
  readonly landing: string;
  readonly lake: string;
  readonly streams: readonly {
    readonly name: string;
    readonly sources: readonly string[];
    readonly steps: readonly string[];
  }[];
  /** In the order in which they are built. */
  readonly gold: readonly {
    readonly table: string;
    readonly inputs: readonly string[];
    readonly strategy: string;
    readonly reason: string;
    /** The hidden tables that hold steps of its query. */
    readonly pieces: readonly PiecePlan[];
    readonly steps: readonly string[];
  }[];
  readonly warnings: readonly string[];
  /** What would fail on the tables as they are now. */
  readonly errors: readonly string[];
}

export function planOf(
  config: Config,
  { nodes, edges }: Lineage,
  goldPlans: readonly GoldPlan[],
  knownStreams: readonly string[],
): Plan {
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

export function formatPlan({ landing, lake, streams, gold, warnings, errors }: Plan): string {
  const block = (title: string, lines: readonly string[]): string => [title, ...lines].map(printable).join('\n  ');
  const sections = [
    `landing  ${landing}\nlake     ${lake}`,
    ...streams.map(({ name, sources, steps }) => block(`silver.${name}, from ${sources.join(' and ')}`, steps)),
    'Any other file in landing starts a stream of its own, with inferred types and repeated rows dropped.',
    ...gold.map(({ table, inputs, strategy, reason, pieces, steps }) =>
      block(inputs.length > 0 ? `${table}, from ${inputs.join(', ')}` : table, [
        `${strategy}: ${reason}`,
        ...pieces.map(describePiece),
        ...steps,
      ]),
    ),
    listOf('Warnings', warnings),
    listOf('Problems', errors),
    errors.length > 0
      ? `${plural(errors.length, 'gold table')} would fail.`
      : `The config is valid: ${plural(streams.length, 'stream')}, ${plural(gold.length, 'gold table')}.`,
  ];
  return sections.filter(Boolean).join('\n\n');
}

function describePiece({ holds, strategy, reason }: PiecePlan, index: number): string {
  return `  piece ${index + 1} holds ${holds}, by ${strategy}: ${reason}`;
}
