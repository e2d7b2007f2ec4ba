/** Results go to standard output. */
import { once } from 'node:events';
import { writeAbove } from './footer.js';
import { printableLines } from './text.js';

/** Prints lines for people; control characters in them are made harmless. */
export function print(...lines: readonly string[]): void {
  writeAbove(process.stdout, lines.map((line) => `${printableLines(line)}\n`).join(''));
}

/** A bigint is written as a number, with all of its digits. An indent of 0 gives one line. */
export function printJson(value: unknown, indent = 2): void {
  const tag = `bigint-${Math.random()}:`.replace('.', '');
  const tagged = JSON.stringify(value, (_, item: unknown) => (typeof item === 'bigint' ? tag + item : item), indent);
  writeAbove(process.stdout, `${tagged.replace(new RegExp(`"${tag}(-?\\d+)"`, 'g'), '$1')}\n`);
}

/** Prints text as it is, no faster than the reader takes it. */
export async function printStream(pieces: AsyncIterable<string>): Promise<void> {
  for await (const piece of pieces) if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}
