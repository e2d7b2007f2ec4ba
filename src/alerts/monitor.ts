/**
 * Tells the webhook of each alert that starts or ends. A message is stored before it is sent and deleted after, so a
 * crash can repeat one, under the same `id`, but cannot lose one.
 */
import { hash, randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../core/errors.js';
import { isAlive } from '../core/process.js';
import { backoff, type Backoff, pause, repeat } from '../core/retry.js';
import type { Context } from '../lake/context.js';
import type { Service } from '../runtime/service.js';
import { readHealth } from '../status/status.js';
import { type AlertState, readState, writeState } from './state.js';
import { advance } from './transitions.js';
import { post } from './webhook.js';

const CHECK_MS = 2000;
const RETRY: Backoff = { firstMs: 1000, longestMs: 60_000 };
/** A single run tries this often, and leaves the rest to the next run. */
const TRIES = 3;
/** Well above the time limit of a POST. */
const LEASE_MS = 60_000;
/** After a stop, time for a POST under way to be answered. Cutting it off would send it twice. */
const GRACE_MS = 2000;

const STAGE_ID = 'alerts';

export class AlertMonitor {
  readonly #id = randomUUID();
  readonly #since: number;
  #failures = 0;
  #retryAt = 0;
  #trouble: string | undefined;

  /** Make it before the first batch. */
  constructor({ clock }: Context) {
    this.#since = clock();
  }

  /** `current` gives the service that is at work, or nothing in between two. */
  watch(current: () => Service | undefined, signal: AbortSignal): Promise<void> {
    const check = async (): Promise<number> => {
      const service = current();
      if (service) await this.#check(service, () => current() === service, signal);
      return CHECK_MS;
    };
    return repeat(signal, check, CHECK_MS / 4);
  }

  async flush(service: Service, signal: AbortSignal): Promise<void> {
    do await this.#check(service, () => true, signal);
    while (
      this.#failures > 0 &&
      this.#failures < TRIES &&
      (await pause(this.#retryAt - performance.now() + 1, signal))
    );
  }

  /** Never rejects: alerts must not stop the pipeline. */
  async #check(service: Service, isCurrent: () => boolean, signal: AbortSignal): Promise<void> {
    const { context, activity } = service;
    const { webhook } = context.config.alerts;
    if (webhook === undefined) return;
    let trouble: string | undefined;
    try {
      const hasUnsent = await this.#record(service, isCurrent);
      if (hasUnsent && performance.now() < this.#retryAt) return activity.reporter(STAGE_ID).note(this.#trouble);
      trouble = hasUnsent ? await this.#send(context, webhook, signal) : undefined;
    } catch (error) {
      trouble = `Alerts cannot be checked: ${messageOf(error)}`;
    }
    if (signal.aborted) return;
    this.#failures = trouble === undefined ? 0 : this.#failures + 1;
    this.#retryAt = trouble === undefined ? 0 : performance.now() + backoff(RETRY, this.#failures);
    this.#trouble = trouble;
    activity.reporter(STAGE_ID).note(trouble);
  }

  /** Stores the messages that are owed, and says whether any are unsent. */
  async #record({ context, activity }: Service, isCurrent: () => boolean): Promise<boolean> {
    const { lake, config, clock } = context;
    const place = hash('sha256', `${hostname()} ${config.checkpoints}`).slice(0, 12);
    for (;;) {
      // The state is read first, so that an older view of the tables cannot overwrite what a newer one has stored.
      const stored = await readState(lake.storage);
      const { status, events } = await readHealth(context, activity.report());
      if (!isCurrent()) return false;
      const before = stored.state ?? { since: this.#since - 1, firing: [], seen: {}, unsent: [] };
      const after = advance(before, { alerts: status.alerts, events, place, now: clock() });
      const isStored = isDeepStrictEqual(before, after) && stored.state !== undefined;
      if (isStored || (await writeState(lake.storage, stored, after))) return after.unsent.length > 0;
    }
  }

  /** Sends in order, while no other process does. Gives the trouble that ended it, if any. */
  async #send(context: Context, webhook: string, stop: AbortSignal): Promise<string | undefined> {
    while (!stop.aborted) {
      const sender = { host: hostname(), pid: process.pid, id: this.#id, until: context.clock() + LEASE_MS };
      const claimed = await update(context, (state) =>
        state.unsent.length === 0 || this.#isOthersTurn(state, context) ? undefined : { ...state, sender },
      );
      const [message] = claimed?.unsent ?? [];
      if (!message) break;
      const refusal = await withGrace(stop, (signal) => post(webhook, message, signal));
      await update(context, (state) => ({
        ...state,
        unsent: state.unsent.filter(({ id }) => refusal !== undefined || id !== message.id),
        sender: state.sender?.id === this.#id ? undefined : state.sender,
      }));
      if (refusal !== undefined)
        return `Alerts are waiting for the webhook: ${refusal}. They are kept, and sent again.`;
    }
    return undefined;
  }

  #isOthersTurn({ sender }: AlertState, { clock }: Context): boolean {
    if (!sender || sender.id === this.#id || sender.until < clock()) return false;
    return sender.host !== hostname() || isAlive(sender.pid);
  }
}

/** Gives the state that was written, or undefined if `change` gave none. */
async function update(
  { lake }: Context,
  change: (state: AlertState) => AlertState | undefined,
): Promise<AlertState | undefined> {
  for (;;) {
    const stored = await readState(lake.storage);
    const state = stored.state && change(stored.state);
    if (!state || (await writeState(lake.storage, stored, state))) return state;
  }
}

async function withGrace<T>(stop: AbortSignal, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const ending = new AbortController();
  const endSoon = (): void => void setTimeout(() => ending.abort(), GRACE_MS).unref();
  stop.addEventListener('abort', endSoon);
  return work(ending.signal).finally(() => stop.removeEventListener('abort', endSoon));
}
