import { createFolders } from '../config/folders.js';
import type { Context } from '../lake/context.js';
import { Service } from '../runtime/service.js';
import { markFailed } from './exit.js';

export interface RunOptions {
  readonly once?: boolean;
  readonly port?: number;
  readonly server: boolean;
}

export async function run(context: Context, options: RunOptions, signal: AbortSignal): Promise<void> {
  const { once = false, port } = options;
  const service = await Service.open(context, { once, signal });
  const server =
    options.server && !once ? await (await import('../server/server.js')).startServer(service, { port }) : undefined;
  try {
    await createFolders(context.config);
    const { failures } = await service.run();
    if (once && failures.length > 0) markFailed();
  } finally {
    await server?.close();
  }
}
