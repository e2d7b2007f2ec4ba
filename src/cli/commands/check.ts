import type { Command } from 'commander';
import type { CheckFlags } from '../check.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('check')
    .description('validate the config and print the plan; with a file, preview what would happen to it')
    .argument('[file]', 'a file to try, in landing or anywhere else; nothing is written to the project')
    .option('--stream <name>', 'the stream whose rules to try the file with (default: the one it would land in)')
    .option('--json', 'print JSON')
    .action((file: string | undefined, flags: CheckFlags, command: Command) =>
      withProject(command, async (context) => (await import('../check.js')).check(context, file, flags)),
    );
}
