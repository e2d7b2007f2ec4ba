import type { Command } from 'commander';
import { wholeNumber } from '../options.js';
import { withProject } from '../project.js';
import type { RunOptions } from '../run.js';
import { stopSignal } from '../signals.js';

export function register(program: Command): void {
  program
    .command('run')
    .description('watch and process until stopped, and serve the dashboard and API')
    .option('--once', 'process all that is there, print a summary and exit; no server')
    .option('--port <port>', "the server's port, in place of server.port; 0 takes a free one", wholeNumber(0, 65535))
    .option('--no-server', 'do not serve the dashboard and API')
    .action(async (options: RunOptions, command: Command) => {
      const signal = stopSignal();
      await withProject(command, async (context) => (await import('../run.js')).run(context, options, signal));
    });
}
