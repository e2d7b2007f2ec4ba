import type { Command } from 'commander';
import { print } from '../output/print.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('accept-gap')
    .argument('<stream>')
    .description('let a stream go on after its topic expired or was created again')
    .action((stream: string, _flags: object, command: Command) =>
      withProject(command, async (context) => {
        const { acceptGap } = await import('../../sources/kafka/accept-gap.js');
        const loss = await acceptGap(context, stream);
        if (loss === undefined) print(`The stream ${stream} has no gap. Nothing was changed.`);
        else print(`Accepted: ${loss}.`, `The stream ${stream} goes on from what the topic still holds.`);
      }),
    );
}
