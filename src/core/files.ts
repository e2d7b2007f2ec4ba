/** Writing small local files, such as those in the checkpoint folder. */
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from './errors.js';

/** Replaces a JSON file so that a reader never sees half of it. */
export async function replaceJsonFile(path: string, content: object): Promise<void> {
  const temporary = `${path}.${process.pid}.tmp`;
  await inFolder(path, () => writeFile(temporary, `${JSON.stringify(content, null, 2)}\n`));
  await rename(temporary, path);
}

/** Runs a write, and creates the file's folder if it is missing: a user may delete it at any time. */
export async function inFolder(path: string, write: () => Promise<void>): Promise<void> {
  try {
    await write();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await mkdir(dirname(path), { recursive: true });
    await write();
  }
}
