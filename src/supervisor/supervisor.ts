/**
 * Keeps a project running through changes. A `Service` has one config for life, so a saved config gets a new one, and
 * the server and the alerts carry on across it. Every position is in the lake, so that loses no more than a restart.
 */
import { EventEmitter } from 'node:events';
import { AlertMonitor } from '../alerts/monitor.js';
import { createFolders } from '../config/folders.js';
import { messageOf } from '../core/errors.js';
import { pause } from '../core/retry.js';
import { type Context, openContext } from '../lake/context.js';
import { Fence } from '../runtime/fence.js';
import { isWantedExclusively, untilShared } from '../runtime/presence.js';
import { Service } from '../runtime/service.js';
import type { RunningServer } from '../server/server.js';
import { ConfigWatch } from './config-watch.js';
import { WarningLog } from './warning-log.js';

const POLL_MS = 400;

/** The name under which a refused config appears in `status`. */
const STAGE_ID = 'config';

export interface SupervisorOptions {
  readonly signal: AbortSignal;
  /** Serves the dashboard and API. */
  readonly server?: { readonly port?: number };
  /** Takes up lakefeed.yaml whenever it is saved. */
  readonly reloads?: boolean;
}

/** A service that has been opened, and the means to end it alone. */
interface Shift {
  readonly service: Service;
  readonly fence: Fence;
  readonly ending: AbortController;
}

/** Emits `service` before each one starts. */
export class Supervisor extends EventEmitter<{ service: [Service] }> {
  readonly #watch: ConfigWatch | undefined;
  #server: RunningServer | undefined;
  /** Those of the last config that started. */
  #good: { readonly context: Context; readonly fence: Fence };
  #working: Service | undefined;
  #refusal: string | undefined;
  #isAsked = false;

  constructor(
    context: Context,
    private readonly options: SupervisorOptions,
  ) {
    super();
    this.#good = { context, fence: new Fence() };
    this.#watch = options.reloads ? new ConfigWatch(context.config) : undefined;
  }

  get url(): string | undefined {
    return this.#server?.url;
  }

  /** Reads the config again although its files look the same, as after renewing a certificate that it names. */
  reload(): void {
    this.#isAsked = true;
  }

  /** Resolves once the signal has stopped it. Rejects if the first config is refused or cannot start. */
  async run(): Promise<void> {
    const { signal, server } = this.options;
    const first = await this.#open(this.#good);
    if (server) this.#server = await (await import('../server/server.js')).startServer(first.service, server);
    const ended = new AbortController();
    const alerting = new AlertMonitor(this.#good.context).watch(() => this.#working, ended.signal);
    try {
      for (let shift = first; !signal.aborted;) shift = await this.#workAndRelieve(shift);
    } finally {
      ended.abort();
      await Promise.all([alerting, this.#server?.close()]);
    }
  }

  async #workAndRelieve(shift: Shift): Promise<Shift> {
    const { signal } = this.options;
    const { context } = shift.service;
    try {
      const next = await this.#work(shift);
      if (next || signal.aborted) return next ?? shift;
    } catch (error) {
      if (context === this.#good.context) throw error;
      this.#refuse(error, context);
      this.#watch?.giveUp();
      return this.#open(this.#good);
    }
    // It has made way for `drop` or `rename`. They go by the saved config, which may be newer than its own.
    await untilShared(context.config.checkpoints, signal);
    context.lake.forget();
    return (await this.#reread()) ?? this.#open(this.#good);
  }

  /** Runs a service until it is stopped or has to make way. Gives the one with a newer config, if that is why. */
  async #work(shift: Shift): Promise<Shift | undefined> {
    const { service, ending } = shift;
    const { context } = service;
    const warnings = new WarningLog(context);
    let next: Promise<Shift | undefined> | undefined;
    service.on('batch', ({ stage }) => stage.startsWith('silver.') && warnings.soon());
    service.once('started', () => {
      this.#started(shift);
      warnings.soon();
      next = this.#awaitChange(service, ending.signal).finally(() => {
        this.#working = undefined;
        ending.abort();
      });
    });
    try {
      await createFolders(context.config);
      await context.engine.configure(context.config.engine);
      await this.#server?.follow(service);
      this.emit('service', service);
      await service.run();
    } finally {
      ending.abort();
      await Promise.all([next, warnings.close()]);
    }
    return next;
  }

  async #awaitChange(service: Service, signal: AbortSignal): Promise<Shift | undefined> {
    do {
      if (this.#refusal !== undefined) service.activity.refused(STAGE_ID, this.#refusal);
      if (await isWantedExclusively(service.context.config.checkpoints)) return undefined;
      const next = this.#watch?.isDue() || this.#isAsked ? await this.#reread() : undefined;
      if (next) return next;
    } while (await pause(POLL_MS, signal));
    return undefined;
  }

  async #reread(): Promise<Shift | undefined> {
    const { engine, logger, clock } = this.#good.context;
    this.#isAsked = false;
    let context: Context | undefined;
    try {
      const config = await this.#watch?.read();
      context = config && (await openContext(config, { engine, logger, clock }));
      return context && (await this.#open({ context, fence: new Fence() }));
    } catch (error) {
      this.#refuse(error, context);
      return undefined;
    }
  }

  async #open({ context, fence }: { readonly context: Context; readonly fence: Fence }): Promise<Shift> {
    const { signal } = this.options;
    const ending = new AbortController();
    const service = await Service.open(context, { once: false, signal: ending.signal, fence });
    if (signal.aborted) ending.abort();
    else signal.addEventListener('abort', () => ending.abort(), { signal: ending.signal });
    return { service, fence, ending };
  }

  #started({ service, fence }: Shift): void {
    const { context } = service;
    this.#working = service;
    if (context === this.#good.context) return;
    this.#good = { context, fence };
    this.#refusal = undefined;
    this.#watch?.accept(context.config);
    context.logger.info({}, 'Reloaded the config');
  }

  #refuse(error: unknown, { config, logger }: Context = this.#good.context): void {
    const refusal = `The saved config is refused, and the last good one stays in force: ${config.redactRules(messageOf(error))}`;
    if (refusal !== this.#refusal) logger.error({ stage: STAGE_ID }, refusal);
    this.#refusal = refusal;
  }
}
