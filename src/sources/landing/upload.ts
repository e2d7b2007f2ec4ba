/**
 * Puts a file that comes over HTTP in landing, once for each idempotency key. The key is claimed before the file lands and
 * marked afterwards. After a crash in between, or from a rival request, the same bytes land again under the same name,
 * which landing does not load twice.
 */
import { createHash, hash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { z } from 'zod';
import { streamConfig } from '../../config/config.js';
import { messageOf, present } from '../../core/errors.js';
import type { Chunks } from '../../decode/bytes/chunks.js';
import type { Context } from '../../lake/context.js';
import { openStorage } from '../../storage/open.js';
import type { Storage } from '../../storage/storage.js';
import { partialFile } from './partial.js';
import { uploadKeysFolder, uploadPath } from './upload-paths.js';

const KEYS_KEPT_MS = 30 * 86_400_000;
const SWEEP_EVERY_MS = 86_400_000;

/** Stored in the lake as it stands. */
const claimSchema = z.object({ file: z.string(), sha256: z.string(), landed: z.boolean() });
type Claim = z.output<typeof claimSchema>;

export interface Upload {
  readonly stream: string;
  readonly name: string;
  readonly key: string | undefined;
  /** If it throws, nothing lands. */
  readonly body: Chunks;
}

export class Uploads {
  #landing: Storage | undefined;
  #lastTime = 0;
  readonly #sweptAt = new Map<string, number>();

  constructor(private readonly context: Context) {}

  /** Gives the file's path in landing once it is durable, or undefined if the key has been used for other content. */
  async land({ stream, name, key, body }: Upload): Promise<string | undefined> {
    const { config, clock, lake, logger } = this.context;
    const landing = (this.#landing ??= await openStorage(config.landing));
    const local = await partialFile(landing, 'upload');
    try {
      const sha256 = await save(body, local);
      // Uploads that follow each other within a millisecond must still sort in their order.
      const time = (this.#lastTime = Math.max(clock(), this.#lastTime + 1));
      const file = uploadPath(stream, name, streamConfig(config, stream).on_change === 'replace' ? undefined : time);
      const keyPath = key === undefined ? undefined : `${uploadKeysFolder(stream)}/${hash('sha256', key)}.json`;
      const own = { file, sha256, landed: false };
      if (keyPath !== undefined) await this.#sweep(stream);
      const claim = keyPath === undefined ? own : await this.#claim(keyPath, own);
      if (claim.sha256 !== sha256) return undefined;
      if (claim.landed) return claim.file;

      await landing.upload([{ local, path: claim.file }]); // The file is durable from here on.
      if (keyPath !== undefined) await lake.storage.put(keyPath, bytesOf({ ...claim, landed: true }));
      logger.info({ stream }, `Received ${claim.file}`);
      return claim.file;
    } finally {
      await rm(local, { force: true });
    }
  }

  /** Ours, or that of whoever was first. */
  async #claim(path: string, own: Claim): Promise<Claim> {
    const { storage } = this.context.lake;
    if (await storage.putIfAbsent(path, bytesOf(own))) return own;
    return claimSchema.parse(JSON.parse(Buffer.from(present(await storage.read(path), path)).toString()));
  }

  async #sweep(stream: string): Promise<void> {
    const { clock, lake, logger } = this.context;
    const now = clock();
    if (now - (this.#sweptAt.get(stream) ?? -Infinity) < SWEEP_EVERY_MS) return;
    this.#sweptAt.set(stream, now);
    try {
      const keys = await lake.storage.walk(uploadKeysFolder(stream));
      await lake.storage.delete(keys.filter(({ modified }) => now - modified > KEYS_KEPT_MS).map(({ path }) => path));
    } catch (error) {
      logger.warn({ stream }, `Old idempotency keys could not be deleted: ${messageOf(error)}`);
    }
  }
}

async function save(body: Chunks, local: string): Promise<string> {
  const digest = createHash('sha256');
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of body) {
      digest.update(chunk);
      yield chunk;
    }
  }
  const file = createWriteStream(local);
  // The caller removes the file, which a stream that failed early might only then create.
  const closed = new Promise<void>((resolve) => file.once('close', resolve));
  await pipeline(hashed, file).finally(() => closed);
  return digest.digest('hex');
}

function bytesOf(claim: Claim): Buffer {
  return Buffer.from(`${JSON.stringify(claim)}\n`);
}
