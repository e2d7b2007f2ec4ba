import { messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { nameWarnings } from '../status/names.js';

/** New streams and columns come in bursts, so one look serves for all of a burst. */
const DELAY_MS = 1000;

/** Logs, once each, the names in the config that match nothing in the lake. */
export class WarningLog {
  readonly #logged = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #updating: Promise<void> = Promise.resolve();
  #isClosed = false;

  constructor(private readonly context: Context) {}

  async update(): Promise<void> {
    const { logger } = this.context;
    try {
      for (const { stream, message, isLikely } of await nameWarnings(this.context)) {
        if (isLikely && !this.#logged.has(message)) logger.warn({ stream }, message);
        this.#logged.add(message);
      }
    } catch (error) {
      logger.debug({}, `Could not compare the config with the lake: ${messageOf(error)}`);
    }
  }

  soon(): void {
    if (this.#isClosed || this.#timer) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#updating = this.#updating.then(() => this.update());
    }, DELAY_MS).unref();
  }

  close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    return this.#updating;
  }
}
