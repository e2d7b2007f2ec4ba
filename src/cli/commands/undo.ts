import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('undo')
    .description('make silver, quarantine and gold what they would be had a file never landed')
    .argument('<file>', 'its path under landing, as in the _file column')
    .action((file: string, _flags: object, command: Command) =>
      withProject(command, async (context) => (await import('../repair.js')).undoFile(context, file)),
    );
}
