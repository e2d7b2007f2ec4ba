/** Decoding a local file outside any pipeline. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { ReadConfig } from '../config/schema/read.js';
import { LakefeedError } from '../core/errors.js';
import { Unreadable } from './errors.js';
import { Decoder } from './file.js';
import type { Records, Workspace } from './records.js';
import type { Shape } from './shape.js';

export interface LocalFile {
  readonly shapes: readonly Shape[];
  readonly records: readonly Records[];
  readonly warnings: readonly string[];
}

/** Reads a file that is taken to be complete. Its records have no `_file`, `_row` or `_delivery`. */
export async function readLocalFile(workspace: Workspace, path: string, read: ReadConfig): Promise<LocalFile> {
  const { size } = await stat(path);
  const bytes = createReadStream(path, { highWaterMark: 2 ** 20 });
  const decoder = new Decoder(workspace);
  try {
    const options = { read, isFinished: () => Promise.resolve(true) };
    const { shapes, parts, warnings } = await decoder.decode({ name: basename(path), size, bytes }, options);
    return { shapes, warnings, records: decoder.gather(parts) };
  } catch (error) {
    throw error instanceof Unreadable
      ? new LakefeedError('data', { where: path, why: error.why, fix: error.fix })
      : error;
  } finally {
    bytes.destroy();
  }
}
