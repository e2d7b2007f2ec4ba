import { type Command, InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../../core/duration.js';
import { withProject } from '../project.js';
import type { QueryFlags } from '../query.js';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

export function register(program: Command): void {
  program
    .command('query')
    .description('run a SQL query over the lake')
    .argument('<sql>', 'a DuckDB SELECT; tables are <layer>.<name>, and "show tables" lists them')
    .addOption(
      new Option('--format <format>', 'how to print the rows (default: table, or the extension of --output)').choices([
        'table',
        'json',
        'csv',
        'parquet',
      ]),
    )
    .option('--output <file>', 'write a file in place of standard output')
    .option(
      '--as-of <time>',
      'read the tables as they were at a time (2025-03-01T10:00, in UTC) or this long ago (2h)',
      parseTime,
    )
    .option('--version <[table=]n>', 'read a table at this Delta version; repeat it for more tables', addVersion)
    .action((sql: string, flags: QueryFlags, command: Command) =>
      withProject(command, async (context) => (await import('../query.js')).query(context, sql, flags)),
    );
}

function parseTime(text: string): Date {
  const ago = parseDuration(text);
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const time = new Date(ago === undefined ? `${day}T${clock}${zone}` : Date.now() - ago);
  // `Date` would silently turn February 30 into a day in March.
  const isRealDay = ago !== undefined || new Date(day ?? NaN).getUTCDate() === Number(day?.slice(8));
  if (isRealDay && !Number.isNaN(time.getTime())) return time;
  throw new InvalidArgumentError('Give a time such as 2025-03-01 or 2025-03-01T10:00:00Z, or a duration such as 2h.');
}

function addVersion(text: string, earlier: QueryFlags['version']): QueryFlags['version'] {
  const [, table, version] = /^(?:(.+)=)?(\d{1,15})$/.exec(text) ?? [];
  if (version !== undefined && table === undefined && earlier === undefined) return Number(version);
  if (table !== undefined && typeof earlier !== 'number') return { ...earlier, [table.toLowerCase()]: Number(version) };
  throw new InvalidArgumentError('Give one number, or <layer>.<name>=<number> for each table.');
}
