import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('drop')
    .description('delete a stream or gold table that has left the config')
    .argument('<target>', 'a stream, or gold.<name>')
    .option('--yes', 'do it; without this, only say what would be deleted')
    .action((target: string, { yes }: { yes?: boolean }, command: Command) =>
      withProject(command, async (context) => (await import('../catalog.js')).dropOrRename(context, { target, yes })),
    );
}
