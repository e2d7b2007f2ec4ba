import { type Command, InvalidArgumentError } from 'commander';
import { parseDuration } from '../../core/duration.js';
import { withProject } from '../project.js';
import type { VacuumFlags } from '../upkeep.js';

export function register(program: Command): void {
  program
    .command('vacuum')
    .description('delete files and commits that no retained version needs')
    .argument('[tables...]', '<layer>.<name>; all tables by default')
    .option('--dry-run', 'list what would be deleted, and delete nothing')
    .option('--retain <duration>', 'keep replaced versions for this long, in place of upkeep.retain', duration)
    .option('--force', "allow a retention under 1h or under a table's own, which can fail a reader that is under way")
    .option('--json', 'print JSON')
    .action((tables: string[], flags: VacuumFlags, command: Command) =>
      withProject(command, async (context) => (await import('../upkeep.js')).vacuumTables(context, tables, flags)),
    );
}

function duration(text: string): number {
  const ms = text === '0' ? 0 : parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError('Give a duration such as 12h or 7d.');
  return ms;
}
