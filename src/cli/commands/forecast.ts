import type { Command } from 'commander';
import type { ForecastFlags } from '../insight/forecast.js';
import { wholeNumber } from '../options.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('forecast')
    .description('forecast a time series, and report how well the method did on its end')
    .argument('<sql>', 'a SELECT that gives a date or timestamp and a number')
    .requiredOption('--horizon <n>', 'how many periods to forecast', wholeNumber(1))
    .option('--every <period>', 'such as 15m, hour, day, week or month (default: found from the times)')
    .option('--combine <how>', 'sum or mean, for rows in one period (default: sum)')
    .option('--gaps <how>', 'zero or interpolate (default: zero for counts and sums)')
    .option('--level <percent>', 'the coverage of the intervals (default: 95)', Number)
    .option('--json', 'print the forecast as JSON')
    .action((sql: string, flags: ForecastFlags, command: Command) =>
      withProject(command, async (context) => (await import('../insight/forecast.js')).forecast(context, sql, flags)),
    );
}
