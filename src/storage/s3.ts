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
import { S3Clients } from './s3-clients.js';

const CONFLICT_RETRIES = 8;
const CONFLICT_BACKOFF: Backoff = { firstMs: 20, longestMs: 5000 };

/** Credentials, region and endpoint are the SDK's own: the environment, a profile, or the machine's role. */
export async function openS3(name: string): Promise<Bucket> {
  // The SDK's notice about its future releases would land in the middle of our JSON log.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const endpoint = process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL;
  const clients = new S3Clients({
    region: process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || (await regionOfProfile()),
    followRegionRedirects: true,
    // Other stores seldom have a host name for each bucket.
    forcePathStyle: Boolean(endpoint),
  });
  return new S3Bucket(clients, name, `s3 ${endpoint ?? ''} ${name}`);
}

/** Any region will do where none is set, since S3 redirects to the bucket's. */
function regionOfProfile(): Promise<string> {
  return new S3Client().config.region().catch(() => 'us-east-1');
}

class S3Bucket implements Bucket {
  readonly credentialsHelp =
    'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give the machine a role';

  constructor(
    private readonly clients: S3Clients,
    private readonly name: string,
    readonly identity: string,
  ) {}

  get(key: string, call: Call, etag?: string): Promise<Readable | undefined> {
    return this.clients.use(call, async (client) => {
      try {
        const { Body } = await client.send(new GetObjectCommand({ Bucket: this.name, Key: key, IfMatch: etag }));
        return Body as Readable;
      } catch (error) {
        if (this.#isGone(error)) return undefined;
        throw error;
      }
    });
  }

  async *list(prefix: string, { shallow, after }: ListOptions, call: Call): AsyncIterable<ListingPage> {
    const request = { Bucket: this.name, Prefix: prefix, Delimiter: shallow ? '/' : undefined, StartAfter: after };
    let token: string | undefined;
    do {
      const input = { ...request, ContinuationToken: token };
      const page = await this.clients.use(call, (client) => client.send(new ListObjectsV2Command(input)));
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

  async put(key: string, bytes: Uint8Array, call: Call): Promise<void> {
    const input = { Bucket: this.name, Key: key, Body: bytes };
    await this.clients.use(call, (client) => client.send(new PutObjectCommand(input)));
  }

  putIfAbsent(key: string, bytes: Uint8Array, call: Call): Promise<boolean> {
    return this.clients.use(call, async (client) => {
      for (let attempt = 0; ; attempt++) {
        try {
          await client.send(new PutObjectCommand({ Bucket: this.name, Key: key, Body: bytes, IfNoneMatch: '*' }));
          return true;
        } catch (error) {
          const { status } = this.explain(error);
          if (status === 412) return false;
          // 409 says that another write was under way, not that it succeeded.
          if (status !== 409 || attempt === CONFLICT_RETRIES) throw error;
          await sleep(backoff(CONFLICT_BACKOFF, attempt + 1), undefined, { signal: call.signal });
        }
      }
    });
  }

  upload(key: string, local: string, call: Call): Promise<void> {
    return this.clients.use(call, async (client) => {
      const body = createReadStream(local, { highWaterMark: 2 ** 20 });
      const params = { Bucket: this.name, Key: key, Body: body };
      const upload = new Upload({ client, params, partSize: PART_BYTES, queueSize: PARALLEL_PARTS });
      await upload.done().finally(() => body.destroy());
    });
  }

  async delete(key: string, call: Call, etag?: string): Promise<void> {
    const input = { Bucket: this.name, Key: key, IfMatch: etag };
    await this.clients
      .use(call, (client) => client.send(new DeleteObjectCommand(input)))
      .catch((error: unknown) => {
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
