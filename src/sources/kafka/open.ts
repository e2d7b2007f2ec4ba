import { streamConfig } from '../../config/config.js';
import { unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import { repeat } from '../../core/retry.js';
import type { Connection, Job, JobHost, SinkFactory } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { Stage } from '../../lake/stage.js';
import { LEDGER } from '../../lake/stored/ledger.js';
import { checkKafkaSettings } from './check.js';
import { topicOf } from './names.js';
import { afterPublished } from './publish/stranded.js';
import { KafkaRun } from './run.js';
import { startedStreams } from './state-files.js';
import { workersOf } from './workers.js';

/** How often a service looks for streams that other workers have found. */
const DISCOVERY_MS = 5000;

/**
 * The sink publishes a source's records to its stream's topic, and the job takes every stream from its topic to bronze.
 * So the job must drain after those that use the sink.
 */
export function openKafka(context: Context, toBronze: SinkFactory): Required<Connection> {
  const { config, lake, logger } = context;
  checkKafkaSettings(config);
  /** The stream of each publishing stage, by its id. Some are made before the job starts. */
  const publishing = new Map<string, string>();
  let started: { readonly run: KafkaRun; readonly host: JobHost } | undefined;
  const closing = new AbortController();
  let discovery: Promise<void> | undefined;

  const sink: SinkFactory = (stream, source) => {
    if (topicOf(config, stream) === undefined) return toBronze(stream, afterPublished(context, stream, source));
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
    return unique([...Object.keys(config.streams), ...known.flat(), ...publishing.values()])
      .filter((stream) => streamConfig(config, stream).topic !== false)
      .map((stream) => run.read(stream));
  };

  const job: Job = {
    async start(host) {
      const run = new KafkaRun(context, host, toBronze);
      await run.start();
      started = { run, host };
      for (const id of publishing.keys()) host.wake(id);
      if (host.once) return;
      await readAll(run);
      const discover = async (): Promise<number> => {
        await readAll(run).catch((error: unknown) => logger.debug({}, messageOf(error)));
        return DISCOVERY_MS;
      };
      discovery = repeat(closing.signal, discover, DISCOVERY_MS);
    },
    async drain() {
      if (!started) return;
      const { run, host } = started;
      await Promise.all((await readAll(run)).map((id) => host.catchUp(id)));
    },
    async close() {
      closing.abort();
      await discovery;
      await started?.run.close();
    },
  };
  return { sink, job, workers: workersOf(config, () => started?.run.group?.assignment) };
}
