import type { Command } from 'commander';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('verify')
    .description('audit row accounting, files, contracts, and gold against its SQL')
    .argument('[targets...]', 'streams and tables; all by default')
    .option('--json', 'print JSON')
    .action((targets: string[], flags: { json?: boolean }, command: Command) =>
      withProject(command, async (context) => (await import('../verify.js')).verifyLake(context, targets, flags)),
    );
}
