import { bronzeStage } from '../bronze/stage.js';
import { forecastStages } from '../forecast/stages.js';
import { goldStages } from '../gold/stage.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import type { SinkFactory } from '../lake/source.js';
import type { Job, Stage } from '../lake/stage.js';
import { maintenanceJob } from '../maintenance/job.js';
import { planCharts } from '../query/charts.js';
import { checkSilverRules } from '../silver/rules/validate.js';
import { silverStage } from '../silver/stage.js';
import type { Kafka } from '../sources/kafka/open.js';
import { landingJob } from '../sources/landing/scanner.js';

/** The stages of a project, wired to their sources. */
export interface Pipeline {
  /** In the order in which a `once` run drains them. */
  readonly jobs: readonly Job[];
  readonly gold: readonly Stage[];
  /** Drained last, when the tables have caught up. */
  readonly upkeep: Job;
  silver(stream: string): Stage;
}

/** Checks all of the config that the schema cannot (SQL, cycles). Writes nothing and connects to nothing. */
export async function openPipeline(context: Context): Promise<Pipeline> {
  await checkSilverRules(context);
  await planCharts(context);
  const gold = [...(await goldStages(context)), ...(await forecastStages(context))];
  // The code for a broker, a database or a URL loads only where the config has one.
  const kafka = context.config.kafka && (await import('../sources/kafka/open.js')).openKafka(context);
  const isMine = (table: TableName): boolean => kafka?.workers.owns(table) ?? true;
  return {
    gold: gold.map((stage) => onOneWorker(stage, isMine)),
    jobs: await openJobs(context, kafka),
    upkeep: maintenanceJob(context, { isMine }),
    silver: (stream) => silverStage(context, stream, () => kafka?.workers.partitions(stream)),
  };
}

function onOneWorker(stage: Stage, isMine: (table: TableName) => boolean): Stage {
  const plan: Stage['plan'] = async (base, reporter) => {
    if (isMine(stage.table)) return stage.plan(base, reporter);
    reporter.note(undefined);
    return undefined;
  };
  const { id, table, inputs, coalesce } = stage;
  return { id, table, inputs, coalesce, plan };
}

async function openJobs(context: Context, kafka: Kafka | undefined): Promise<Job[]> {
  const uses = (key: string): boolean => Object.values(context.config.streams).some((stream) => key in stream);
  const sink: SinkFactory = kafka?.sink ?? ((stream, source) => bronzeStage(context, stream, source));
  return [
    ...(uses('url') ? [(await import('../sources/url/job.js')).urlJob(context)] : []),
    landingJob(context, sink),
    ...(uses('database') ? [(await import('../sources/database/job.js')).databaseJob(context, sink)] : []),
    ...(kafka ? [kafka.job] : []),
  ];
}
