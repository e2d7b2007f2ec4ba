/** The state of the pipeline as a whole. */
import { z } from 'zod';
import { parseDuration } from '../../core/duration.js';
import { lineage } from '../../insight/lineage/graph.js';
import type { Service } from '../../runtime/service.js';
import { readStatus } from '../../status/status.js';
import type { Grant } from '../access.js';
import type { Disclosure } from '../disclosure.js';
import { type Metrics, METRICS_TYPE } from '../metrics.js';
import { type GrantedStatus, PACED_LAYERS } from '../replies.js';
import { givesObject, type Route, route } from '../route.js';
import type { RecentBatches } from '../throughput.js';

const WINDOWS = ['5m', '1h', '1d', '30d'] as const;

export function pipelineRoutes(
  { context, activity }: Service,
  disclose: Disclosure,
  metrics: Metrics,
  batches: RecentBatches,
): Route[] {
  const statusFor = async (grant: Grant): Promise<GrantedStatus> =>
    disclose.status(grant, await readStatus(context, activity.report()));
  return [
    route({
      path: '/healthz',
      id: 'getHealth',
      summary: '200 while the server is serving',
      open: true,
      gives: { 'text/plain': z.string() },
      handle: () => 'ok\n',
    }),
    route({
      path: '/metrics',
      id: 'getMetrics',
      summary: 'Metrics for Prometheus',
      gives: { 'text/plain': z.string() },
      handle: async ({ grant, reply }) => {
        reply.type(METRICS_TYPE);
        return metrics.scrape(grant, await statusFor(grant));
      },
    }),
    route({
      path: '/api/status',
      id: 'getStatus',
      summary: 'Counts, lag, watermarks and problems, as `lakefeed status --json` gives them',
      gives: givesObject('running', 'streams', 'gold', 'errors', 'notes', 'alerts', 'warnings'),
      handle: ({ grant }) => statusFor(grant),
    }),
    route({
      path: '/api/lineage',
      id: 'getLineage',
      summary: 'The graph from sources to gold, as `lakefeed lineage --format json` gives it',
      gives: givesObject('nodes', 'edges'),
      handle: async ({ grant }) => disclose.lineage(grant, await lineage(context)),
    }),
    route({
      path: '/api/throughput',
      id: 'getThroughput',
      summary: 'Batches, rows and batch time by layer, in 60 steps up to now',
      query: z.object({
        window: z.enum(WINDOWS).optional().describe('If unset, the shortest that holds the latest batch.'),
      }),
      gives: givesObject('step_ms', 'steps'),
      handle: async ({ grant, query: { window } }) => {
        const tables = (await context.lake.list(PACED_LAYERS)).filter(grant);
        const spans = (window ? [window] : WINDOWS).flatMap((span) => parseDuration(span) ?? []);
        return batches.throughput(tables, context.clock(), spans);
      },
    }),
  ];
}
