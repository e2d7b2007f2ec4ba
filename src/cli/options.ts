import { resolve } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';

/** The absolute folder that `--dir` names. */
export function projectDir(command: Command): string {
  return resolve(command.optsWithGlobals<{ dir?: string }>().dir ?? '.');
}

/** A parser for an option's value. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}
