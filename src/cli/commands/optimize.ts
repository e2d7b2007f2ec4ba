import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('optimize')
    .description('compact small files, Z-order by cluster_by, and write a log checkpoint')
    .argument('[tables...]', '<layer>.<name>; all tables by default')
    .option('--json', 'print JSON')
    .action((tables: string[], flags: { json?: boolean }, command: Command) =>
      withProject(command, async (context) => (await import('../upkeep.js')).optimizeTables(context, tables, flags)),
    );
}
