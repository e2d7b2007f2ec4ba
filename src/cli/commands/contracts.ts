import { type Command, Option } from 'commander';
import type { ContractsFlags } from '../insight/contracts.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('contracts')
    .description('print, write or check a JSON contract for each table')
    .addOption(new Option('--out <dir>', 'write one file a table').conflicts(['check', 'json']))
    .option('--check <dir>', 'compare with written contracts, and fail on a breaking change')
    .option('--json', 'print the result of --check as JSON')
    .action((flags: ContractsFlags, command: Command) =>
      withProject(command, async (context) => (await import('../insight/contracts.js')).contracts(context, flags)),
    );
}
