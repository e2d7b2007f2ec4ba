/** The table of connectors. Nothing outside this folder needs to know which there are. */
import { bronzeStage } from '../bronze/stage.js';
import type { Config } from '../config/config.js';
import type { Connector, Job, SinkFactory, SourceKind, Workers } from '../lake/connector.js';
import type { Context } from '../lake/context.js';
import { database } from './database/connector.js';
import { kafka } from './kafka/connector.js';
import { landing } from './landing/connector.js';
import { url } from './url/connector.js';

/**
 * In the order in which `run --once` drains them: `url` feeds `landing`, and with a broker the others all feed `kafka`.
 */
export const CONNECTORS: readonly Connector[] = [url, landing, database, kafka];

/** Opens the connectors that the config uses. Their jobs are in drain order. */
export async function openSources(context: Context): Promise<{ jobs: Job[]; workers?: Workers }> {
  const jobs: Job[] = [];
  let sink: SinkFactory = (stream, source) => bronzeStage(context, stream, source);
  let workers: Workers | undefined;
  // Last first, because a broker is the sink of the connectors before it.
  for (const connector of CONNECTORS.filter((one) => one.isUsed(context.config)).reverse()) {
    const connection = await connector.open(context, sink);
    jobs.unshift(connection.job);
    sink = connection.sink ?? sink;
    workers ??= connection.workers;
  }
  return { jobs, workers };
}

export interface SourceDescription {
  readonly kind: SourceKind;
  readonly name: string;
}

/** Where a stream's records come from, in the order in which they pass through. Secrets are redacted. */
export function sourcesOf(config: Config, stream: string): SourceDescription[] {
  const described = CONNECTORS.flatMap((connector) => {
    const name = connector.describe(config, stream);
    return name === undefined ? [] : [{ kind: connector.kind, name: config.redact(name) }];
  });
  // Every stream takes landed files. That is worth saying only of one that has no source of its own.
  const hasOwnSource = described.some(({ kind }) => kind !== landing.kind && kind !== kafka.kind);
  return described.filter(({ kind }) => kind !== landing.kind || !hasOwnSource);
}

/** The data files that vacuum must keep for any connector, even one that has since left the config. */
export async function retainedFiles(context: Context): Promise<Set<string>> {
  const retained = await Promise.all(
    CONNECTORS.map(async (connector) => [...((await connector.retains?.(context)) ?? [])]),
  );
  return new Set(retained.flat());
}
