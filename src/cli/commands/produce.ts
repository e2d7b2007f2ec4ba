import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { LakefeedError, unlessMissing } from '../../core/errors.js';
import type { Input } from '../../decode/file.js';
import { print } from '../output/print.js';
import { plural } from '../output/text.js';
import { withProject } from '../project.js';

export function register(program: Command): void {
  program
    .command('produce')
    .argument('<stream>')
    .argument('[file]', 'in any format that landing takes; standard input if it is left out or is -')
    .description("send a file or standard input to a stream's Kafka topic")
    .action((stream: string, file: string | undefined, _flags: object, command: Command) =>
      withProject(command, async (context) => {
        const { produce } = await import('../../sources/kafka/produce.js');
        const { topic, records, malformed } = await produce(context, stream, await openInput(file));
        const faults = malformed > 0 ? `, ${malformed} of them malformed` : '';
        print(`Sent ${plural(records, 'record')} to ${topic}${faults}.`);
      }),
    );
}

async function openInput(file = '-'): Promise<Input> {
  // The size of a pipe is unknown, so `read.max_expansion` cannot apply to it.
  if (file === '-') return { name: 'standard input', size: Infinity, bytes: process.stdin };
  const found = await unlessMissing(stat(file));
  if (!found || found.isDirectory()) throw new LakefeedError('usage', { where: file, why: 'there is no such file' });
  return { name: file, size: found.isFile() ? found.size : Infinity, bytes: createReadStream(file) };
}
