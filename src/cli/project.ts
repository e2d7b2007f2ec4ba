import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import { withMessage } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { projectDir } from './options.js';

/** Opens the project that `--dir` names, does the work, and closes it. Opening writes nothing. */
export async function withProject<T>(
  command: Command,
  work: (context: Context) => Promise<T>,
  load: (dir: string) => Promise<Config> = async (dir) => (await import('../config/load.js')).loadConfig(dir),
): Promise<T> {
  const [config, { openContext }, { createLogger }] = await Promise.all([
    load(projectDir(command)),
    import('../lake/context.js'),
    import('./logger.js'),
  ]);
  const context = await openContext(config, { logger: createLogger() });
  try {
    return await work(context);
  } catch (error) {
    throw withMessage(error, context.config.redactRules);
  } finally {
    await context.engine.close();
  }
}
