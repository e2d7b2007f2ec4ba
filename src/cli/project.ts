import type { Command } from 'commander';
import { withMessage } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { projectDir } from './options.js';

/** Opens the project that `--dir` names, does the work, and closes it. Opening writes nothing. */
export async function withProject<T>(command: Command, work: (context: Context) => Promise<T>): Promise<T> {
  const [{ loadConfig }, { openContext }, { createLogger }] = await Promise.all([
    import('../config/load.js'),
    import('../lake/context.js'),
    import('./logger.js'),
  ]);
  const context = await openContext(await loadConfig(projectDir(command)), { logger: createLogger() });
  try {
    return await work(context);
  } catch (error) {
    throw withMessage(error, context.config.redactRules);
  } finally {
    await context.engine.close();
  }
}
