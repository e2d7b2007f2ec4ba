import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import {
  BlobServiceClient,
  type ContainerClient,
  RestError,
  type StoragePipelineOptions,
  StorageSharedKeyCredential,
} from '@azure/storage-blob';
import { mapConcurrently } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import { toObjects } from './azure-blobs.js';
import {
  type Bucket,
  type Call,
  inSlices,
  type ListingPage,
  type ListOptions,
  PARALLEL_PARTS,
  PART_BYTES,
  type Refusal,
} from './bucket.js';

const OPTIONS: StoragePipelineOptions = { retryOptions: { maxTries: 4, retryDelayInMs: 200, maxRetryDelayInMs: 2000 } };

const CREDENTIALS_HELP =
  'Set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with a key, a SAS token or an Entra ID sign-in';

/** `host` is the account's, where the URL names one. ADLS accounts are reached through their Blob endpoint. */
export async function openAzure(container: string, host: string | undefined): Promise<Bucket> {
  return new AzureBucket((await connect(container, host)).getContainerClient(container));
}

async function connect(container: string, host: string | undefined): Promise<BlobServiceClient> {
  const refuse = (why: string): Error =>
    new LakefeedError('usage', { where: `the Azure container ${container}`, why, fix: `${CREDENTIALS_HELP}.` });
  const named = host?.split('.')[0];

  const connectionString = setting('CONNECTION_STRING');
  if (connectionString) {
    let service: BlobServiceClient;
    try {
      service = BlobServiceClient.fromConnectionString(connectionString, OPTIONS);
    } catch {
      throw refuse('AZURE_STORAGE_CONNECTION_STRING is not a connection string');
    }
    if (!named || named === service.accountName) return service;
  }

  const account = named ?? setting('ACCOUNT_NAME', 'ACCOUNT');
  if (!account) throw refuse('no storage account is named');
  const url =
    setting('ENDPOINT') ?? `https://${host?.replace('.dfs.', '.blob.') ?? `${account}.blob.core.windows.net`}`;
  const key = setting('ACCOUNT_KEY', 'KEY');
  if (key) return new BlobServiceClient(url, new StorageSharedKeyCredential(account, key), OPTIONS);
  const token = setting('SAS_TOKEN');
  if (token) return new BlobServiceClient(`${url}?${token.replace(/^\?/, '')}`, undefined, OPTIONS);
  const { DefaultAzureCredential } = await import('@azure/identity');
  return new BlobServiceClient(url, new DefaultAzureCredential(), OPTIONS);
}

/** delta-rs and the Azure CLI have different names for some variables. */
function setting(...names: readonly string[]): string | undefined {
  return names.map((name) => process.env[`AZURE_STORAGE_${name}`]).find(Boolean);
}

class AzureBucket implements Bucket {
  readonly credentialsHelp = CREDENTIALS_HELP;
  readonly identity: string;

  constructor(private readonly container: ContainerClient) {
    this.identity = container.url.replace(/\?.*/, '');
  }

  async get(key: string, { signal }: Call, etag?: string): Promise<Readable | undefined> {
    try {
      const options = { abortSignal: signal, conditions: { ifMatch: etag } };
      return (await this.container.getBlobClient(key).download(0, undefined, options)).readableStreamBody as Readable;
    } catch (error) {
      if (this.#isGone(error)) return undefined;
      throw error;
    }
  }

  async *list(prefix: string, { shallow }: ListOptions, { signal }: Call): AsyncIterable<ListingPage> {
    const options = { prefix: prefix || undefined, abortSignal: signal, includeMetadata: !shallow };
    if (shallow) {
      for await (const { segment, date } of this.container.listBlobsByHierarchy('/', options).byPage()) {
        yield {
          objects: toObjects(segment.blobItems, date),
          folders: (segment.blobPrefixes ?? []).map(({ name }) => name),
        };
      }
    } else {
      for await (const { segment, date } of this.container.listBlobsFlat(options).byPage()) {
        yield { objects: toObjects(segment.blobItems, date), folders: [] };
      }
    }
  }

  async put(key: string, bytes: Uint8Array, { signal, progressed }: Call): Promise<void> {
    await this.container
      .getBlockBlobClient(key)
      .upload(() => inSlices(bytes, progressed), bytes.length, { abortSignal: signal });
  }

  async putIfAbsent(key: string, bytes: Uint8Array, { signal, progressed }: Call): Promise<boolean> {
    try {
      const options = { abortSignal: signal, conditions: { ifNoneMatch: '*' } };
      await this.container.getBlockBlobClient(key).upload(() => inSlices(bytes, progressed), bytes.length, options);
      return true;
    } catch (error) {
      const { status, code } = this.explain(error);
      if (status === 412 || code === 'BlobAlreadyExists') return false;
      throw error;
    }
  }

  /** `uploadFile` in @azure/storage-blob 12.32 reports nothing until a whole block has gone. */
  async upload(key: string, local: string, { signal, progressed }: Call): Promise<void> {
    const [blob, { size }] = [this.container.getBlockBlobClient(key), await stat(local)];
    const options = { abortSignal: signal, onProgress: progressed };
    if (size <= PART_BYTES) return void (await blob.uploadFile(local, options));
    const prefix = randomUUID();
    const blocks = Array.from({ length: Math.ceil(size / PART_BYTES) }, (_, n) => ({
      id: btoa(prefix + String(n).padStart(12, '0')),
      start: n * PART_BYTES,
      length: Math.min(PART_BYTES, size - n * PART_BYTES),
    }));
    await mapConcurrently(blocks, PARALLEL_PARTS, async ({ id, start, length }) => {
      await blob.stageBlock(id, () => createReadStream(local, { start, end: start + length - 1 }), length, options);
      progressed();
    });
    await blob.commitBlockList(
      blocks.map(({ id }) => id),
      { abortSignal: signal },
    );
  }

  async delete(key: string, { signal }: Call, etag?: string): Promise<void> {
    const options = { abortSignal: signal, conditions: { ifMatch: etag } };
    await this.container.deleteBlob(key, options).catch((error: unknown) => {
      if (!this.#isGone(error)) throw error;
    });
  }

  async hasOpenFiles({ signal }: Call): Promise<boolean> {
    try {
      return (await this.container.getAccountInfo({ abortSignal: signal })).isHierarchicalNamespaceEnabled === true;
    } catch (error) {
      // An account that will not say could be ADLS.
      if ([400, 401, 403, 501].includes(this.explain(error).status ?? 0)) return true;
      throw error;
    }
  }

  explain(error: unknown): Refusal {
    if (error instanceof RestError) return { status: error.statusCode, code: error.code };
    return error instanceof Error && /Authentication|CredentialUnavailable/.test(error.name) ? { status: 401 } : {};
  }

  /** A missing container is 404 too, and must not pass for an empty one. A leased blob is 412 too, and is still there. */
  #isGone(error: unknown): boolean {
    const { status, code } = this.explain(error);
    return code === 'BlobNotFound' || (status === 412 && !code?.startsWith('Lease'));
  }
}
