import { relative } from 'node:path';

/** A command on a project, spelled so that it can be pasted into the shell that started this one. */
export function commandLine(dir: string, ...words: readonly string[]): string {
  // Under `npm start` and `npx`, the command need not be on the user's own path.
  const program = process.env.npm_command === undefined ? ['lakefeed'] : ['npx', 'lakefeed'];
  const path = relative(process.cwd(), dir);
  const where = path === '' ? [] : ['--dir', path.startsWith('..') ? dir : path];
  return [...program, ...words, ...where].map(forShell).join(' ');
}

function forShell(word: string): string {
  if (/^[\w./:=-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", String.raw`'\''`)}'` : `"${word}"`;
}
