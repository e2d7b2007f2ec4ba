import type { AddressInfo } from 'node:net';
import { codeOf, LakefeedError, messageOf } from '../core/errors.js';
import { dependenciesOf } from '../gold/plan/dependencies.js';
import { planCharts } from '../query/charts.js';
import type { BatchRecord } from '../runtime/journal.js';
import type { Service } from '../runtime/service.js';
import { createApp } from './app.js';
import { disclosure } from './disclosure.js';
import { Metrics } from './metrics.js';
import { openApiRoute } from './openapi.js';
import { Queries } from './queries.js';
import { assetRoutes } from './routes/assets.js';
import { chartRoutes } from './routes/charts.js';
import { filesRoute } from './routes/files.js';
import { pipelineRoutes } from './routes/pipeline.js';
import { rowsRoute } from './routes/rows.js';
import { tableRoutes } from './routes/tables.js';
import { catalogRoutes } from './sharing/catalog.js';
import { Copies } from './sharing/copies.js';
import { sharedFileRoute } from './sharing/files.js';
import { signedLinks } from './sharing/links.js';
import { sharedTableRoutes } from './sharing/tables.js';
import { RecentBatches } from './throughput.js';

export interface RunningServer {
  readonly url: string;
  /** Ends open connections too, and resolves once the server no longer uses the engine. */
  close(): Promise<void>;
}

/** Serves the dashboard and the API. It has no timers: while nobody asks, all that it does is count batches. */
export async function startServer(service: Service, options: { readonly port?: number } = {}): Promise<RunningServer> {
  const { context } = service;
  const { config, engine, lake, logger } = context;
  const disclose = disclosure(await engine.session((session) => dependenciesOf(session, config)));
  const [queries, metrics, batches] = [new Queries(engine), new Metrics(), new RecentBatches(lake)];
  const links = signedLinks(context.clock);
  const copies = new Copies(context, queries);
  const routes = [
    ...assetRoutes,
    ...pipelineRoutes(service, disclose, metrics, batches),
    rowsRoute(context, queries),
    ...tableRoutes(context, queries, disclose),
    filesRoute(context, queries),
    ...chartRoutes(context, queries, await planCharts(context)),
    ...catalogRoutes(context),
    ...sharedTableRoutes(context, links, copies),
    sharedFileRoute(copies, links),
  ];
  const app = createApp(context, [...routes, openApiRoute(routes)]);

  const { host } = config.server;
  const port = options.port ?? config.server.port;
  await app.listen({ host, port }).catch((cause: unknown) => {
    throw cannotListen(`${host}:${port}`, cause);
  });
  const note = (record: BatchRecord): void => {
    metrics.note(record);
    batches.note(record);
  };
  service.on('batch', note);

  const url = urlOf(app.server.address() as AddressInfo);
  logger.info({ url }, `The dashboard and API are at ${url}`);
  return {
    url,
    async close() {
      service.off('batch', note);
      await app.close();
      await queries.close();
      await copies.close();
    },
  };
}

function cannotListen(where: string, cause: unknown): LakefeedError {
  const problem =
    codeOf(cause) === 'EADDRINUSE'
      ? {
          why: 'the port is taken, perhaps by another `lakefeed run`',
          fix: 'Choose another with --port (0 takes any free one), or run with --no-server.',
        }
      : { why: `the server cannot listen there (${messageOf(cause)})`, fix: 'Check server.host and server.port.' };
  return new LakefeedError('usage', { where, ...problem }, { cause });
}

function urlOf({ address, family, port }: AddressInfo): string {
  if (address === '0.0.0.0' || address === '::') return `http://localhost:${port}`;
  return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
}
