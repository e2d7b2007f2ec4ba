import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../../core/errors.js';
import type { UploadTarget } from '../../server/replies.js';
import { formatBytes } from '../format.js';
import { ApiError, request, withQuery } from './api.js';

const TRIES = 3;
const RETRY_MS = 2000;

export interface Sending {
  /** Its idempotency key, so that a second try cannot land it twice. */
  readonly key: string;
  readonly name: string;
  readonly stream: string;
  /** Its path in landing, once it is there. */
  readonly file?: string;
  readonly refusal?: string;
}

interface Uploads {
  /** Newest first. */
  readonly sent: readonly Sending[];
  readonly send: (target: UploadTarget, files: readonly File[]) => void;
  /** Forgets those that have been answered. */
  readonly clear: () => void;
}

export function streamPath(stream: string): string {
  return `/api/streams/${encodeURIComponent(stream)}`;
}

/** Sends one file at a time, so that they load in their order. */
export function useUploads(): Uploads {
  const [sent, setSent] = useState<readonly Sending[]>([]);
  const last = useRef<Promise<unknown>>(Promise.resolve());
  const send: Uploads['send'] = (target, files) => {
    for (const content of files.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))) {
      // `randomUUID` needs HTTPS.
      const upload = {
        key: crypto.getRandomValues(new Uint32Array(4)).join('-'),
        name: content.name,
        stream: target.name,
      };
      setSent((before) => [upload, ...before]);
      last.current = last.current
        .then(() => post(target, content, upload.key))
        .catch((error: unknown) => ({ refusal: messageOf(error) }))
        .then((news) => setSent((before) => before.map((one) => (one === upload ? { ...one, ...news } : one))));
    }
  };
  return { sent, send, clear: () => setSent((before) => before.filter(({ file, refusal }) => !file && !refusal)) };
}

async function post({ name, max_size }: UploadTarget, content: File, key: string): Promise<{ file: string }> {
  if (content.size > max_size) throw new Error(`It is larger than the limit of ${formatBytes(max_size)}.`);
  for (let tries = 1; ; tries++) {
    try {
      const response = await request(withQuery(streamPath(name), { name: content.name }), undefined, content, key);
      return (await response.json()) as { file: string };
    } catch (error) {
      if (error instanceof ApiError && error.status < 500) throw error;
      if (tries === TRIES)
        throw new Error('It could not be sent, or no answer came. See Files before sending it again.', {
          cause: error,
        });
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
