import type { Command } from 'commander';
import { projectDir } from '../options.js';

export function register(program: Command): void {
  program
    .command('init')
    .description('start a project; nothing is overwritten')
    .option(
      '--example <name>',
      'start from an example with sample data: car-sales, news, star-schema, superstore, taxi or debezium',
    )
    .action(async ({ example }: { example?: string }, command: Command) =>
      (await import('../init.js')).init(projectDir(command), example),
    );
}
