import type { Config } from '../config/config.js';
import { type Clock, systemClock } from '../core/clock.js';
import { type Logger, silentLogger } from '../core/logger.js';
import { Engine } from '../sql/engine.js';
import { openStorage } from '../storage/open.js';
import type { Storage } from '../storage/storage.js';
import { Lake } from './lake.js';

/** An open project: all that the layers, the commands and the server work with. */
export interface Context {
  readonly config: Config;
  readonly lake: Lake;
  readonly engine: Engine;
  readonly logger: Logger;
  readonly clock: Clock;
}

export interface ContextOptions {
  readonly logger?: Logger;
  readonly clock?: Clock;
  /** In place of the storage that the config's `lake` names. */
  readonly storage?: Storage;
  /** An engine to share with other contexts. */
  readonly engine?: Engine;
}

/** Writes nothing. The caller closes `engine` when it is done. */
export async function openContext(config: Config, options: ContextOptions = {}): Promise<Context> {
  const { logger = silentLogger, clock = systemClock, engine = new Engine(config.engine) } = options;
  const storage = options.storage ?? (await openStorage(config.lake));
  return { config, lake: new Lake(storage, clock, logger, config.upkeep.retain), engine, logger, clock };
}
