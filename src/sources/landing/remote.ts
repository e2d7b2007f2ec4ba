import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { FileCache } from '../../storage/cache.js';
import type { RemoteFile, RemoteFolder } from '../../storage/remote-folder.js';
import type { LandedFile, LandingStore } from './store.js';

/**
 * A landing folder on S3 or Azure. Reads and deletes name the ETag that was listed, so a file that has been replaced
 * meanwhile is neither mistaken for the old one nor removed unread.
 */
export class RemoteLanding implements LandingStore {
  constructor(
    private readonly folder: RemoteFolder,
    private readonly cache: FileCache,
  ) {}

  async *list(): AsyncGenerator<readonly LandedFile[]> {
    yield (await this.folder.walk('')).map(toLanded);
  }

  async stat(path: string): Promise<LandedFile | undefined> {
    const file = await this.folder.stat(path);
    return file && toLanded(file);
  }

  async *read({ path, signature }: LandedFile, length: number): AsyncGenerator<Buffer> {
    if (length === 0) return;
    const chunks = await this.folder.open(path, signature);
    if (!chunks) throw Object.assign(new Error(`${path} has been replaced or removed`), { code: 'ENOENT' });
    let left = length;
    for await (const chunk of chunks) {
      yield chunk.subarray(0, left);
      if ((left -= chunk.length) < 0) return;
    }
  }

  /** A store cannot rename. A crash between the copy and the delete leaves both, and the file is moved again. */
  async move(file: LandedFile, to: string): Promise<void> {
    const local = join(await this.cache.scratch(), randomUUID());
    try {
      if (!(await this.folder.download(file.path, local, file.signature))) return;
      await this.folder.upload(to, local);
    } finally {
      await rm(local, { force: true });
    }
    await this.delete(file);
  }

  delete({ path, signature }: LandedFile): Promise<void> {
    return this.folder.delete(path, signature);
  }
}

function toLanded({ path, size, etag }: RemoteFile): LandedFile {
  return { path, size, signature: etag, changedAt: 0 };
}
