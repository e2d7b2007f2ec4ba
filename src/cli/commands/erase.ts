import { type Command, Option } from 'commander';
import type { EraseFlags } from '../erase.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('erase')
    .description('delete the matching rows from every layer and every old version, for good')
    .argument('<stream>', 'the stream that the rows came through')
    .requiredOption('--where <condition>', "SQL over silver's columns")
    .addOption(new Option('--yes', 'erase them; it cannot be undone').conflicts('dryRun'))
    .option('--dry-run', 'say what would be erased, and change nothing')
    .option('--json', 'print JSON')
    .action((stream: string, flags: EraseFlags, command: Command) =>
      withProject(command, async (context) => (await import('../erase.js')).eraseRows(context, stream, flags)),
    );
}
