/** Notices that lakefeed.yaml or one of its SQL files has been saved, and reads them again. */
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { CONFIG_FILE, configFrom, readSource } from '../config/load.js';
import { MISSING, restamped, type Stamps } from '../config/stamps.js';
import { LakefeedError } from '../core/errors.js';

/** A refused config is tried again this often, since the cause may lie in a SQL file that only it names. */
const RETRY_MS = 2000;

/** It polls: events for a file are lost when an editor or Kubernetes replaces it, and on network mounts. */
export class ConfigWatch {
  #inForce: Config;
  #tried: Stamps;
  #lastSeen: Stamps;
  #retryAt = Infinity;

  constructor(config: Config) {
    this.#inForce = config;
    this.#tried = this.#lastSeen = config.stamps;
  }

  /** Whether to read now. A change counts once two polls agree, so that a file is not read while it is written. */
  isDue(): boolean {
    const [before, now] = [this.#lastSeen, restamped(this.#tried)];
    this.#lastSeen = now;
    return (
      isDeepStrictEqual(before, now) && (!isDeepStrictEqual(now, this.#tried) || performance.now() >= this.#retryAt)
    );
  }

  /** The config counts as refused until `accept` is called. */
  async read(): Promise<Config> {
    const { dir, stamps } = this.#inForce;
    this.#tried = this.#lastSeen = restamped(this.#tried);
    this.#retryAt = performance.now() + RETRY_MS;
    const source = await readSource(dir);
    // The defaults would let through the columns that the config drops. This is more likely a save that is half done.
    const before = stamps.get(join(dir, CONFIG_FILE));
    if (!source.text?.trim() && before !== MISSING && before !== source.stamp) {
      const fix = 'To run with no settings, leave a comment in it, or restart.';
      throw new LakefeedError('usage', { where: CONFIG_FILE, why: 'it is empty or gone', fix });
    }
    return configFrom(dir, source, process.env);
  }

  accept(config: Config): void {
    this.#inForce = config;
    this.#tried = this.#lastSeen = config.stamps;
    this.#retryAt = Infinity;
  }

  /** For a config that was valid and could not be started. Only another save tries again. */
  giveUp(): void {
    this.#retryAt = Infinity;
  }
}
