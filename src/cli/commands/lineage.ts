import { type Command, Option } from 'commander';
import type { LineageFlags } from '../insight/lineage.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('lineage')
    .description('show the graph from sources to gold, with steps and counts')
    .addOption(
      new Option('--format <format>', 'how to print the graph').choices(['text', 'json', 'mermaid']).default('text'),
    )
    .action((flags: LineageFlags, command: Command) =>
      withProject(command, async (context) => (await import('../insight/lineage.js')).lineage(context, flags)),
    );
}
