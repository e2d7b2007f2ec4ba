import { type Command, Option } from 'commander';
import { withProject } from '../project.js';
import type { QueryFlags } from '../query.js';

export function register(program: Command): void {
  program
    .command('query')
    .description('run a SQL query over the lake')
    .argument('<sql>', 'a DuckDB SELECT; tables are <layer>.<name>')
    .addOption(
      new Option('--format <format>', 'how to print the rows').choices(['table', 'json', 'csv']).default('table'),
    )
    .action((sql: string, flags: QueryFlags, command: Command) =>
      withProject(command, async (context) => (await import('../query.js')).query(context, sql, flags)),
    );
}
