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
  #hasOpenFiles: boolean | undefined;
  /** By path, the signatures of files that are in the archive and could not be deleted. */
  readonly #copied = new Map<string, string>();

  constructor(
    private readonly folder: RemoteFolder,
    private readonly cache: FileCache,
  ) {}

  async *list(): AsyncGenerator<readonly LandedFile[]> {
    yield await this.#toLanded(await this.folder.walk(''));
  }

  async stat(path: string): Promise<LandedFile | undefined> {
    const file = await this.folder.stat(path);
    return file && (await this.#toLanded([file]))[0];
  }

  async *read({ path, signature, writer }: LandedFile, length: number): AsyncGenerator<Buffer> {
    if (length === 0) return;
    // A busy log has a new ETag by now. As on disk, the reader finds out afterwards whether it has only grown.
    const chunks = await this.folder.open(path, writer ? undefined : signature);
    if (!chunks) throw Object.assign(new Error(`${path} has been replaced or removed`), { code: 'ENOENT' });
    let left = length;
    for await (const chunk of chunks) {
      yield chunk.subarray(0, left);
      if ((left -= chunk.length) < 0) return;
    }
  }

  /** A store cannot rename. A crash between the copy and the delete leaves both, and the file is moved again. */
  async move(file: LandedFile, to: string): Promise<void> {
    if (this.#copied.get(file.path) !== file.signature) {
      const local = join(await this.cache.scratch(), randomUUID());
      try {
        if (!(await this.folder.download(file.path, local, file.signature))) return;
        await this.folder.upload(to, local);
      } finally {
        await rm(local, { force: true });
      }
      this.#copied.set(file.path, file.signature);
    }
    await this.delete(file);
    this.#copied.delete(file.path);
  }

  delete({ path, signature }: LandedFile): Promise<void> {
    return this.folder.delete(path, signature);
  }

  async #toLanded(files: readonly RemoteFile[]): Promise<LandedFile[]> {
    const hasOpenFiles = (this.#hasOpenFiles ??= await this.folder.hasOpenFiles());
    return files.map(({ path, size, etag, changedAt = 0, writer }) => {
      // An ADLS file is empty until its writer first flushes it, which many do only at the end.
      const presumed = size === 0 ? 'likely' : 'possible';
      return { path, size, signature: etag, changedAt, writer: writer ?? (hasOpenFiles ? presumed : undefined) };
    });
  }
}
