import { type Command, Option } from 'commander';
import type { ProfileFlags } from '../insight/profile.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('profile')
    .description("show the statistics of a table's columns")
    .argument('<table>', '<layer>.<name>')
    .option('--json', 'print the profile as JSON')
    .addOption(new Option('--html <file>', 'write the profile as one self-contained page').conflicts('json'))
    .action((table: string, flags: ProfileFlags, command: Command) =>
      withProject(command, async (context) => (await import('../insight/profile.js')).profile(context, table, flags)),
    );
}
