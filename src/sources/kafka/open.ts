import { unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import type { SinkFactory } from '../../lake/source.js';
import type { Job, JobHost, Stage } from '../../lake/stage.js';
import { LEDGER } from '../../lake/stored/ledger.js';
import { checkKafkaSettings } from './check.js';
import { KafkaRun } from './run.js';
import { startedStreams } from './state-files.js';
import { type Workers, workersOf } from './workers.js';

/** How often a service looks for streams that other workers have found. */
const DISCOVERY_MS = 5000;

export interface Kafka {
  /** Publishes a source's records to its stream's topic. */
  readonly sink: SinkFactory;
  /** Takes every stream from its topic to bronze. It must drain after the feeds that use `sink`. */
  readonly job: Job;
  readonly workers: Workers;
}

/** Checks the settings. Writes nothing and connects to nothing until the feed starts. */
export function openKafka(context: Context): Kafka {
  const { config, lake, logger } = context;
  checkKafkaSettings(config);
  /** The stream of each publishing stage, by its id. Some are made before the feed starts. */
  const publishing = new Map<string, string>();
  let started: { readonly run: KafkaRun; readonly host: JobHost } | undefined;
  let discovery: NodeJS.Timeout | undefined;

  const sink: SinkFactory = (stream, source) => {
    const id = ['publish', stream, ...(source.label ? [source.label] : [])].join('.');
    let stage: Stage | undefined;
    publishing.set(id, stream);
    if (started && !started.host.once) started.run.read(stream);
    const plan: Stage['plan'] = async (base, reporter) =>
      (stage ??= started?.run.publisher(id, stream, source))?.plan(base, reporter);
    return { id, table: LEDGER, inputs: [], plan };
  };

  const readAll = async (run: KafkaRun): Promise<string[]> => {
    const known = await Promise.all([lake.streams(), startedStreams(lake.storage)]);
    return unique([...Object.keys(config.streams), ...known.flat(), ...publishing.values()]).map((s) => run.read(s));
  };

  const job: Job = {
    async start(host) {
      const run = new KafkaRun(context, host);
      await run.start();
      started = { run, host };
      for (const id of publishing.keys()) host.wake(id);
      if (host.once) return;
      await readAll(run);
      const discover = (): void => void readAll(run).catch((error: unknown) => logger.debug({}, messageOf(error)));
      discovery = setInterval(discover, DISCOVERY_MS);
    },
    async drain() {
      if (!started) return;
      const { run, host } = started;
      await Promise.all((await readAll(run)).map((id) => host.catchUp(id)));
    },
    async close() {
      clearInterval(discovery);
      await started?.run.close();
    },
  };
  return { sink, job, workers: workersOf(config, () => started?.run.group?.assignment) };
}
