/** Decoding a local file outside any pipeline. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { sep } from 'node:path';
import { LakefeedError } from '../core/errors.js';
import { Unreadable } from './errors.js';
import { Decoder } from './file.js';
import { isHiveFolder } from './hive.js';
import type { Records, Workspace } from './records.js';
import type { Decoded, ReadOptions } from './shape.js';

export interface LocalFile extends Pick<Decoded, 'shapes' | 'notices' | 'skipped'> {
  readonly records: readonly Records[];
}

/** Reads a file that is taken to be complete. Its records have no `_file`, `_row` or `_delivery`. */
export async function readLocalFile(
  workspace: Workspace,
  path: string,
  options: Pick<ReadOptions, 'read' | 'knownColumns'>,
): Promise<LocalFile> {
  const { size } = await stat(path);
  const bytes = createReadStream(path, { highWaterMark: 2 ** 20 });
  const decoder = new Decoder(workspace);
  try {
    const steps = path.split(sep);
    const name = steps.slice(steps.slice(0, -1).findLastIndex((step) => !isHiveFolder(step)) + 1).join('/');
    const whole = { ...options, isFinished: () => Promise.resolve(true) };
    const { shapes, parts, notices, skipped } = await decoder.decode({ name, size, bytes }, whole);
    return { shapes, notices, skipped, records: decoder.gather(parts) };
  } catch (error) {
    throw error instanceof Unreadable
      ? new LakefeedError('data', { where: path, why: error.why, fix: error.fix })
      : error;
  } finally {
    bytes.destroy();
  }
}
