import type { Command } from 'commander';
import { withProject } from '../project.js';
import type { StatusFlags } from '../status.js';

export function register(program: Command): void {
  program
    .command('status')
    .description('show counts, position, watermark, lag and problems per table')
    .option('--follow', 'keep showing it as it changes')
    .option('--json', 'print JSON; with --follow, a line for each change')
    .action((flags: StatusFlags, command: Command) =>
      withProject(command, async (context) => (await import('../status.js')).status(context, flags)),
    );
}
