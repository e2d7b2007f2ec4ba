/** The SDK's clients for one store, and what each request needs that the SDK does not do by itself. */
import { AbortMultipartUploadCommand, S3Client, type S3ClientConfig, S3ServiceException } from '@aws-sdk/client-s3';
import { type Call, inSlices } from './bucket.js';

const CONNECT_MS = 10_000;

/** Frees the socket of a request that hangs, and lets the SDK try again within our own time limit. */
const IDLE_SOCKET_MS = 25_000;

/** A larger body can drain from the system's buffers for longer than that, while its socket looks idle. */
const SMALL_BODY_BYTES = 64 * 1024;

type Command = Parameters<S3Client['send']>[0];

export class S3Clients {
  readonly #clients = new Map<string, S3Client>();
  #sendsChecksums = true;

  constructor(private readonly config: S3ClientConfig) {}

  /**
   * Runs `work`, and once more without checksums if the store seems to refuse them: the SDK adds them to every request,
   * and many stores other than AWS do not know them. If that helps, they stay off. The signature still covers each body.
   */
  async use<T>(call: Call, work: (client: S3Client) => Promise<T>): Promise<T> {
    const checksums = this.#sendsChecksums;
    try {
      return await work(this.#forCall(call, checksums));
    } catch (error) {
      if (!checksums || !mayRefuseChecksums(error)) throw error;
      const result = await work(this.#forCall(call, false));
      this.#sendsChecksums = false;
      return result;
    }
  }

  /** A client whose requests end with the call, and report their progress to it. lib-storage sees to neither. */
  #forCall({ signal, progressed }: Call, checksums: boolean): S3Client {
    const send = (command: Command): Promise<unknown> => {
      const { Body: body } = command.input as { Body?: unknown };
      const isLarge = body instanceof Uint8Array && body.length > SMALL_BODY_BYTES;
      if (isLarge) {
        // The last step before the wire: the request has been signed, and a retry starts from the bytes again.
        command.middlewareStack.add(
          (next) => (args) =>
            next({ ...args, request: { ...(args.request as object), body: inSlices(body, progressed) } }),
          { step: 'deserialize', priority: 'low' },
        );
      }
      // An upload that has timed out must still be able to discard its parts.
      const abortSignal = command instanceof AbortMultipartUploadCommand ? AbortSignal.timeout(CONNECT_MS) : signal;
      return this.#client(checksums, isLarge).send(command, { abortSignal }).finally(progressed);
    };
    return Object.assign(Object.create(this.#client(checksums, false)) as S3Client, { send });
  }

  #client(checksums: boolean, isLarge: boolean): S3Client {
    const key = `${checksums} ${isLarge}`;
    const [first] = this.#clients.values();
    const client =
      this.#clients.get(key) ??
      new S3Client({
        ...this.config,
        ...(first && { credentials: first.config.credentials }),
        ...(!checksums && { requestChecksumCalculation: 'WHEN_REQUIRED', responseChecksumValidation: 'WHEN_REQUIRED' }),
        requestHandler: { connectionTimeout: CONNECT_MS, socketTimeout: isLarge ? 0 : IDLE_SOCKET_MS },
      });
    this.#clients.set(key, client);
    return client;
  }
}

/** Stores say it in many ways. `BadDigest` is not one: that store has checked, and the bytes were damaged. */
function mayRefuseChecksums(error: unknown): boolean {
  if (!(error instanceof S3ServiceException)) return false;
  const status = error.$metadata.httpStatusCode;
  if (status === 400) return !/^(BadDigest|ExpiredToken|RequestTimeout)$/.test(error.name);
  return status === 501 || error.name === 'SignatureDoesNotMatch';
}
