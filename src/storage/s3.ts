import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  S3ServiceException,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { backoff, type Backoff } from '../core/retry.js';
import {
  type Bucket,
  type Call,
  type ListingPage,
  type ListOptions,
  PARALLEL_PARTS,
  PART_BYTES,
  type Refusal,
} from './bucket.js';

const CONFLICT_RETRIES = 8;
const CONFLICT_BACKOFF: Backoff = { firstMs: 20, longestMs: 5000 };

/** Credentials, region and endpoint are the SDK's own: the environment, a profile, or the machine's role. */
export async function openS3(name: string): Promise<Bucket> {
  // The SDK's notice about its future releases would land in the middle of our JSON log.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const endpoint = process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL;
  const client = new S3Client({
    region: process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || (await regionOfProfile()),
    followRegionRedirects: true,
    // Other stores seldom have a host name for each bucket.
    forcePathStyle: Boolean(endpoint),
    // Frees the socket of a request that hangs, and lets the SDK try again within our own time limit.
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 25_000 },
  });
  return new S3Bucket(client, name, `s3 ${endpoint ?? ''} ${name}`);
}

/** Any region will do where none is set, since S3 redirects to the bucket's. */
function regionOfProfile(): Promise<string> {
  return new S3Client().config.region().catch(() => 'us-east-1');
}

class S3Bucket implements Bucket {
  readonly credentialsHelp =
    'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give the machine a role';

  constructor(
    private readonly client: S3Client,
    private readonly name: string,
    readonly identity: string,
  ) {}

  async get(key: string, { signal }: Call, etag?: string): Promise<Readable | undefined> {
    const command = new GetObjectCommand({ Bucket: this.name, Key: key, IfMatch: etag });
    try {
      return (await this.client.send(command, { abortSignal: signal })).Body as Readable;
    } catch (error) {
      if (this.#isGone(error)) return undefined;
      throw error;
    }
  }

  async *list(prefix: string, { shallow, after }: ListOptions, { signal }: Call): AsyncIterable<ListingPage> {
    const request = { Bucket: this.name, Prefix: prefix, Delimiter: shallow ? '/' : undefined, StartAfter: after };
    let token: string | undefined;
    do {
      const command = new ListObjectsV2Command({ ...request, ContinuationToken: token });
      const page = await this.client.send(command, { abortSignal: signal });
      yield {
        objects: (page.Contents ?? []).map(({ Key = '', Size = 0, LastModified, ETag = '' }) => ({
          key: Key,
          size: Size,
          modified: LastModified?.getTime() ?? Date.now(),
          etag: ETag,
        })),
        folders: (page.CommonPrefixes ?? []).map(({ Prefix = '' }) => Prefix),
      };
      token = page.NextContinuationToken;
    } while (token);
  }

  async put(key: string, bytes: Uint8Array, { signal }: Call): Promise<void> {
    await this.client.send(new PutObjectCommand({ Bucket: this.name, Key: key, Body: bytes }), { abortSignal: signal });
  }

  async putIfAbsent(key: string, bytes: Uint8Array, { signal }: Call): Promise<boolean> {
    for (let attempt = 0; ; attempt++) {
      const command = new PutObjectCommand({ Bucket: this.name, Key: key, Body: bytes, IfNoneMatch: '*' });
      try {
        await this.client.send(command, { abortSignal: signal });
        return true;
      } catch (error) {
        const { status } = this.explain(error);
        if (status === 412) return false;
        // 409 says that another write was under way, not that it succeeded.
        if (status !== 409 || attempt === CONFLICT_RETRIES) throw error;
        await sleep(backoff(CONFLICT_BACKOFF, attempt + 1), undefined, { signal });
      }
    }
  }

  async upload(key: string, local: string, { signal, progressed }: Call): Promise<void> {
    const body = createReadStream(local, { highWaterMark: 2 ** 20 });
    const upload = new Upload({
      client: this.client,
      params: { Bucket: this.name, Key: key, Body: body },
      partSize: PART_BYTES,
      queueSize: PARALLEL_PARTS,
    });
    upload.on('httpUploadProgress', progressed);
    signal.addEventListener('abort', () => void upload.abort());
    await upload.done().finally(() => body.destroy());
  }

  async delete(key: string, { signal }: Call, etag?: string): Promise<void> {
    const command = new DeleteObjectCommand({ Bucket: this.name, Key: key, IfMatch: etag });
    await this.client.send(command, { abortSignal: signal }).catch((error: unknown) => {
      if (!this.#isGone(error)) throw error;
    });
  }

  explain(error: unknown): Refusal {
    if (error instanceof S3ServiceException) return { status: error.$metadata.httpStatusCode, code: error.name };
    return error instanceof Error && error.name === 'CredentialsProviderError' ? { status: 401 } : {};
  }

  /** A missing bucket is 404 too, and must not pass for an empty one. */
  #isGone(error: unknown): boolean {
    const { status, code } = this.explain(error);
    return code === 'NoSuchKey' || status === 412;
  }
}
