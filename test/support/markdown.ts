import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './cli.js';

/** The fenced blocks of one language in a page, by its path from the root. */
export function codeBlocks(page: string, language: string) {
  const fences = readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w*)\n([^]*?)^```/gm);
  return [...fences].filter(([, named]) => named === language).map(([, , code]) => code);
}
