import { basename, relative } from 'node:path';

/** A command on a project, spelled so that it can be pasted into the shell that started this one. */
export function commandLine(dir: string, ...words: readonly string[]): string {
  const where = dir === process.cwd() ? [] : ['--dir', shortest(dir)];
  return [...program(), ...words, ...where].map(forShell).join(' ');
}

/** Under npm, or in a checkout, the command need not be on the user's own path. */
function program(): string[] {
  const [, script = ''] = process.argv;
  if (basename(script) !== 'lakefeed') return ['node', shortest(script)];
  return process.env.npm_command === undefined ? ['lakefeed'] : ['npx', 'lakefeed'];
}

function shortest(path: string): string {
  const inside = relative(process.cwd(), path);
  return inside.startsWith('..') ? path : inside;
}

function forShell(word: string): string {
  if (/^[\w./:=-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", String.raw`'\''`)}'` : `"${word}"`;
}
