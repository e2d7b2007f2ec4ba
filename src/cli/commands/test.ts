import type { Command } from 'commander';
import { withProject } from '../project.js';
import type { TestFlags } from '../test.js';

export function register(program: Command): void {
  program
    .command('test')
    .description('run the files of each case in tests/ through the config, and compare the tables with those expected')
    .argument('[cases...]', 'folders of tests/ (default: all)')
    .option('--update', 'write the expected files from what the tables hold')
    .option('--json', 'print JSON')
    .action(async (cases: string[], flags: TestFlags, command: Command) => {
      const { test, configForTests } = await import('../test.js');
      await withProject(command, (context) => test(context, cases, flags), configForTests);
    });
}
