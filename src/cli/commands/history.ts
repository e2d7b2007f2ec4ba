import type { Command } from 'commander';
import { wholeNumber } from '../options.js';
import { withProject } from '../project.js';
import type { HistoryFlags } from '../upkeep.js';

export function register(program: Command): void {
  program
    .command('history')
    .description("list a table's versions, newest first")
    .argument('[table]', '<layer>.<name>; by default, the newest versions of all tables')
    .option('--limit <n>', 'how many versions', wholeNumber(1), 50)
    .option('--json', 'print JSON')
    .action((table: string | undefined, flags: HistoryFlags, command: Command) =>
      withProject(command, async (context) => (await import('../upkeep.js')).showHistory(context, table, flags)),
    );
}
