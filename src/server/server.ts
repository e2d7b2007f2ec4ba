import type { RequestListener } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { dependenciesOf } from '../gold/plan/dependencies.js';
import { planCharts } from '../query/charts.js';
import type { BatchRecord } from '../runtime/journal.js';
import type { Service } from '../runtime/service.js';
import { createApp } from './app.js';
import { disclosure } from './disclosure.js';
import { Listener } from './listener.js';
import { Metrics } from './metrics.js';
import { openApiRoute } from './openapi.js';
import { Queries } from './queries.js';
import { assetRoutes } from './routes/assets.js';
import { chartRoutes } from './routes/charts.js';
import { filesRoute } from './routes/files.js';
import { pipelineRoutes } from './routes/pipeline.js';
import { rowsRoute } from './routes/rows.js';
import { tableRoutes } from './routes/tables.js';
import { uploadRoutes } from './routes/uploads.js';
import { catalogRoutes } from './sharing/catalog.js';
import { Copies } from './sharing/copies.js';
import { sharedFileRoute } from './sharing/files.js';
import { type Links, signedLinks } from './sharing/links.js';
import { sharedTableRoutes } from './sharing/tables.js';
import { RecentBatches } from './throughput.js';

export interface RunningServer {
  readonly url: string;
  /** Answers for another service from now on, under its config. Requests under way end under the old one. */
  follow(service: Service): Promise<void>;
  /** Ends open connections too, and resolves once the server no longer uses the engine. */
  close(): Promise<void>;
}

/** The routes of one service. */
interface Site {
  readonly service: Service;
  readonly links: Links;
  readonly handle: RequestListener;
  /** Resolves once the requests under way have ended, and what they used is closed. */
  retire(): Promise<void>;
}

/** Serves the dashboard and the API. It has no timers: while nobody asks, all that it does is count batches. */
export async function startServer(first: Service, options: { readonly port?: number } = {}): Promise<RunningServer> {
  const metrics = new Metrics();
  const retiring = new Set<Promise<unknown>>();
  let site: Site | undefined;
  const listener = new Listener((request, response) => site?.handle(request, response));

  const retire = (old: Site | undefined): void => {
    const retired: Promise<unknown> = Promise.allSettled([old?.retire()]).then(() => retiring.delete(retired));
    retiring.add(retired);
  };
  const follow = async (service: Service): Promise<void> => {
    const { config, logger } = service.context;
    const address = { host: config.server.host, port: options.port ?? config.server.port };
    const next = site?.service === service ? site : await openSite(service, metrics, site);
    // The old address closes first: a config for loopback may have no tokens.
    const isMoving = !listener.isAt(address);
    if (isMoving) await listener.close();
    if (next !== site) retire(site);
    site = next;
    if (!isMoving) return;
    await listener.listen(address);
    logger.info({ url: listener.url }, `The dashboard and API are at ${listener.url}`);
  };
  const close = async (): Promise<void> => {
    await listener.close();
    retire(site);
    await Promise.all(retiring);
  };

  await follow(first).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  return {
    get url() {
      return listener.url;
    },
    follow,
    close,
  };
}

async function openSite(service: Service, metrics: Metrics, before: Site | undefined): Promise<Site> {
  const { context } = service;
  const { config, engine, lake } = context;
  const disclose = disclosure(await engine.session((session) => dependenciesOf(session, config)));
  const [queries, batches] = [new Queries(engine), new RecentBatches(lake)];
  // Revoking a token must end the links that it was given.
  const hasSameTokens = before && isDeepStrictEqual(before.service.context.config.server.tokens, config.server.tokens);
  const links = hasSameTokens ? before.links : signedLinks(context.clock);
  const copies = new Copies(context, queries);
  const routes = [
    ...assetRoutes,
    ...pipelineRoutes(service, disclose, metrics, batches),
    rowsRoute(context, queries),
    ...tableRoutes(context, queries, disclose),
    filesRoute(context, queries),
    ...uploadRoutes(context, queries),
    ...chartRoutes(context, queries, await planCharts(context)),
    ...catalogRoutes(context),
    ...sharedTableRoutes(context, links, copies),
    sharedFileRoute(copies, links),
  ];
  const app = createApp(context, [...routes, openApiRoute(routes)]);
  await app.ready();
  const note = (record: BatchRecord): void => {
    metrics.note(record);
    batches.note(record);
  };
  service.on('batch', note);

  const underWay = new Set<Promise<unknown>>();
  return {
    service,
    links,
    handle(request, response) {
      const ended: Promise<unknown> = new Promise((end) => response.once('close', end)).then(() =>
        underWay.delete(ended),
      );
      underWay.add(ended);
      app.routing(request, response);
    },
    async retire() {
      service.off('batch', note);
      await Promise.all(underWay);
      await app.close();
      await queries.close();
      await copies.close();
    },
  };
}
