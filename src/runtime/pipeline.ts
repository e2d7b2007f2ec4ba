import { forecastStages } from '../forecast/stages.js';
import { goldStages } from '../gold/stage.js';
import type { Job } from '../lake/connector.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { type Stage, withPlan } from '../lake/stage.js';
import { erasureJob } from '../maintenance/erasure/job.js';
import { inTurn } from '../maintenance/in-turn.js';
import { maintenanceJob } from '../maintenance/job.js';
import { planCharts } from '../query/charts.js';
import { checkSilverRules } from '../silver/rules/validate.js';
import { silverStage } from '../silver/stage.js';
import { openSources } from '../sources/index.js';

/** The stages of a project, wired to their sources. */
export interface Pipeline {
  /** In the order in which a `once` run drains them. */
  readonly jobs: readonly Job[];
  readonly gold: readonly Stage[];
  /** Drained last, when the tables have caught up. */
  readonly maintenance: Job;
  silver(stream: string): Stage;
}

/** Checks all of the config that the schema cannot (SQL, cycles). Writes nothing and connects to nothing. */
export async function openPipeline(context: Context): Promise<Pipeline> {
  await checkSilverRules(context);
  await planCharts(context);
  const gold = [...(await goldStages(context)), ...(await forecastStages(context))];
  const { jobs, workers } = await openSources(context);
  const isMine = (table: TableName): boolean => workers?.owns(table) ?? true;
  const silver = (stream: string): Stage => silverStage(context, stream, () => workers?.partitions(stream));
  return {
    gold: gold.map((stage) => onOneWorker(stage, isMine)),
    jobs,
    maintenance: inTurn(erasureJob(context, { gold, silver, isMine }), maintenanceJob(context, { isMine })),
    silver,
  };
}

function onOneWorker(stage: Stage, isMine: (table: TableName) => boolean): Stage {
  return withPlan(stage, async (base, reporter) => {
    if (isMine(stage.table)) return stage.plan(base, reporter);
    reporter.note(undefined);
    return undefined;
  });
}
