import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('rebuild')
    .description("redo a stream from bronze, or a gold table, under today's config")
    .argument('<target>', 'a stream, or gold.<name>')
    .action((target: string, _flags: object, command: Command) =>
      withProject(command, async (context) => (await import('../repair.js')).rebuildTarget(context, target)),
    );
}
