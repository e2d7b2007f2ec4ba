import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('rename')
    .description('give the rows of a stream or gold table the name that the config now has for it')
    .argument('<old>', 'a stream, or gold.<name>')
    .argument('<new>', 'its new name')
    .option('--yes', 'do it; without this, only say what would be moved')
    .action((target: string, to: string, { yes }: { yes?: boolean }, command: Command) =>
      withProject(command, async (context) =>
        (await import('../catalog.js')).dropOrRename(context, { target, to, yes }),
      ),
    );
}
