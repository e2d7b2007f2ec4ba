import type { Command } from 'commander';
import type { TraceFlags } from '../insight/trace.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('trace')
    .description('show the files and rows, or offsets, behind a row')
    .argument('<table>', 'gold.<name>, or a silver, bronze or quarantine table')
    .argument('<filter...>', "<column>=<value>, or just the values of the table's key")
    .option('--json', 'print the trace as JSON')
    .action((table: string, words: string[], flags: TraceFlags, command: Command) =>
      withProject(command, async (context) =>
        (await import('../insight/trace.js')).trace(context, table, words, flags),
      ),
    );
}
