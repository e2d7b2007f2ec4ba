import { type Command, Option } from 'commander';
import { withProject } from '../project.js';
import type { StatusFlags } from '../status.js';

export function register(program: Command): void {
  program
    .command('status')
    .description('show counts, position, watermark, lag and problems per table')
    .option('--follow', 'keep showing it as it changes')
    .addOption(new Option('--check', 'exit with 1 while any alert is in force').conflicts('follow'))
    .option('--json', 'print JSON; with --follow, a line for each change')
    .action(async (flags: StatusFlags, command: Command) => {
      const { status, configForStatus } = await import('../status.js');
      await withProject(command, (context) => status(context, flags), configForStatus);
    });
}
