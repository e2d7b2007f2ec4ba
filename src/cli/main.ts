import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { codeOf, LakefeedError } from '../core/errors.js';
import { COMMANDS } from './commands.js';
import { EXIT, reportError } from './exit.js';

/** Sets the exit code, and never rejects. */
export async function main(argv: readonly string[]): Promise<void> {
  // A reader that has seen enough, as in `lakefeed query ... | head`, is no failure.
  process.stdout.on('error', (error: Error) => {
    if (codeOf(error) === 'EPIPE') process.exit();
    reportError(new LakefeedError('unavailable', { where: 'standard output', why: error.message }));
    process.exit();
  });
  // Losing the log must not stop the pipeline.
  process.stderr.on('error', () => undefined);

  try {
    await createProgram().parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
    else reportError(error);
  }
}

function createProgram(): Command {
  const program = new Command('lakefeed')
    .description('Turns landed files and Kafka topics into bronze, silver and gold Delta tables, exactly once.')
    .version(manifest.version)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride();
  for (const register of COMMANDS) register(program);
  for (const command of [program, ...program.commands]) {
    command.option('--dir <project>', 'the project folder (default: the current folder)');
  }
  return program;
}
