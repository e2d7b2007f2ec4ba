/** Finds landed files, by events and by rescans, and hands each to its stream. */
import { streamConfig } from '../../config/config.js';
import { messageOf } from '../../core/errors.js';
import { pause, repeat } from '../../core/retry.js';
import type { Job, JobHost, SinkFactory } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import { applyOutbox } from '../../lake/outbox.js';
import { Ledger } from './ledger.js';
import { openLanding } from './open.js';
import { readerOf, type Router, router } from './routing.js';
import { SkipList, type SkippedFile } from './skips.js';
import { LandingSource } from './source.js';
import type { LandedFile, LandingStore } from './store.js';

/** Where problems with the landing folder itself are reported. */
const STAGE = 'landing';

const SHORTEST_RESCAN_MS = 2000;

/** A rescan is followed by a pause this many times the processor time that it took. */
const RESCAN_PAUSE = 250;

/** A single run gives up on a file that is still being written after this many times `settle`. */
const MOST_WAITS = 10;

export function landingJob(context: Context, sink: SinkFactory): Job {
  let scanner: Scanner | undefined;
  return {
    async start(host) {
      scanner = new Scanner(context, sink, host, await openLanding(context.config));
      await scanner.start();
    },
    drain: async () => scanner?.drain(),
    close: async () => scanner?.close(),
  };
}

interface Route {
  readonly source: LandingSource;
  readonly stageId: string;
  /** Adds the stage the first time, so that a stream which never has a new file costs nothing. */
  readonly wake: () => void;
}

class Scanner {
  readonly #ledger: Ledger;
  readonly #router: Router;
  readonly #skips: SkipList;
  readonly #routes = new Map<string, Route>();
  readonly #problems = new Set<string>();
  #rescanning: Promise<void> | undefined;

  constructor(
    private readonly context: Context,
    private readonly sink: SinkFactory,
    private readonly host: JobHost,
    private readonly store: LandingStore,
  ) {
    this.#ledger = new Ledger(context);
    this.#router = router(context.config, this.#ledger);
    this.#skips = new SkipList(this.#ledger, context.logger, host.once);
  }

  async start(): Promise<void> {
    const { host, store } = this;
    await this.#catchUpLedger();
    if (host.once) return;
    // Which stream a file belongs to depends on the ledger.
    await this.#ledger.refresh();
    // Events wait for the first scan, so that they cannot put a new file ahead of those that were there.
    let early: Set<Route> | undefined = new Set();
    const notify = (routes: Iterable<Route>): void => {
      for (const route of routes) void (early ? early.add(route) : route.wake());
    };
    const found = (files: readonly LandedFile[]): void => notify(this.#offer(files));
    await store.watch?.({ found, gone: (path) => notify(this.#offerGone(path)) }, host.signal);
    const cost = await this.#scan();
    for (const route of early) route.wake();
    early = undefined;
    this.#rescanning = this.#keepScanning(cost);
  }

  /** Scans only now, after the jobs that put files in landing have drained. */
  async drain(): Promise<void> {
    await this.#scan();
    await Promise.all([...this.#routes].map(([stream, route]) => this.#drainStream(stream, route)));
  }

  async close(): Promise<void> {
    await this.#rescanning;
    for (const { source } of this.#routes.values()) source.close();
  }

  /** After a crash, bronze may hold entries that the ledger lacks, and with a broker no stage here would see to it. */
  async #catchUpLedger(): Promise<void> {
    const { lake } = this.context;
    for (const table of await lake.list(['bronze'])) {
      // A damaged table fails its own stage, with the cause, and must not stop the others.
      await lake
        .snapshot(table)
        .then((snapshot) => applyOutbox(lake, table, snapshot))
        .catch(() => undefined);
    }
  }

  /** Gives the processor time that it took, in milliseconds. */
  async #scan(): Promise<number> {
    await this.#ledger.refresh();
    const [startedAt, before] = [performance.now(), process.cpuUsage()];
    const toWake = new Set<Route>();
    const skipped: SkippedFile[] = [];
    for await (const files of this.store.list((problem) => this.#report(problem))) {
      if (this.host.signal.aborted) return 0;
      for (const route of this.#offer(files, skipped)) toWake.add(route);
    }
    for (const { stream, path } of this.#ledger.failures()) {
      const file = await this.store.stat(path);
      if (file && readerOf(this.#router(path, file.size)) === stream) continue;
      const route = this.#route(stream);
      if (route.source.offer(path, undefined)) toWake.add(route);
    }
    const { user, system } = process.cpuUsage(before);
    const cost = Math.min((user + system) / 1000, performance.now() - startedAt);
    await this.#skips.update(skipped).catch((error: unknown) => this.#report(error));
    for (const route of toWake) route.wake();
    return cost;
  }

  #keepScanning(firstCost: number): Promise<void> {
    const { signal } = this.host;
    let cost = firstCost;
    const waitMs = (): number => Math.max(SHORTEST_RESCAN_MS, cost * RESCAN_PAUSE);
    const rescan = async (): Promise<number> => {
      try {
        cost = await this.#scan();
      } catch (error) {
        if (!signal.aborted) this.#report(error);
      }
      return waitMs();
    };
    return repeat(signal, rescan, waitMs());
  }

  async #drainStream(stream: string, { source, stageId }: Route): Promise<void> {
    const { host, context } = this;
    let patience = MOST_WAITS * streamConfig(context.config, stream).settle;
    while (await host.catchUp(stageId)) {
      const { due, unfinished = 'A file' } = source;
      if (due === undefined && source.unfinished === undefined) return;
      if (due === undefined || patience < 0) {
        return context.logger.warn({ stream }, `${unfinished} is still being written; the next run reads on.`);
      }
      const waitMs = Math.max(0, due - Date.now()) + 1;
      patience -= waitMs;
      await pause(waitMs, host.signal);
    }
  }

  /** Gives the streams that have something new, and adds the files that are passed over to `skipped`. */
  #offer(files: readonly LandedFile[], skipped: SkippedFile[] = []): Set<Route> {
    const news = new Set<Route>();
    for (const file of files) {
      const destination = this.#router(file.path, file.size);
      if (destination?.skipped !== undefined)
        skipped.push({ file, stream: destination.stream, cause: destination.skipped });
      else if (destination) {
        const route = this.#route(destination.stream);
        if (route.source.offer(file.path, file)) news.add(route);
      }
    }
    return news;
  }

  #offerGone(path: string): Route[] {
    const route = this.#routes.get(readerOf(this.#router(path)) ?? '');
    return route?.source.offer(path, undefined) ? [route] : [];
  }

  #route(stream: string): Route {
    const { context, store, host } = this;
    const known = this.#routes.get(stream);
    if (known) return known;
    const shared = { context, store, ledger: this.#ledger, once: host.once };
    const source = new LandingSource(shared, stream, () => route.wake());
    const stage = this.sink(stream, source);
    const wake = (): void => {
      host.add(stage);
      host.wake(stage.id);
    };
    const route = { source, stageId: stage.id, wake };
    this.#routes.set(stream, route);
    return route;
  }

  #report(error: unknown): void {
    const message = messageOf(error);
    if (!this.#problems.has(message)) this.host.reporter(STAGE).failed(new Error(message));
    this.#problems.add(message);
  }
}
