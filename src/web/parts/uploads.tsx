/** Files that are dropped anywhere on the page, or chosen, go to a stream that takes uploads. */
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { UploadTarget } from '../../server/replies.js';
import { every, useLive } from '../data/live.js';
import { useResource } from '../data/resource.js';
import { useUploads } from '../data/uploads.js';
import { formatBytes } from '../format.js';
import { Notice } from './basics.js';
import { UploadResult } from './upload-result.js';

/** A saved config may change which streams take uploads. */
const TARGETS_EVERY_MS = 10_000;

/** Where it is not offered, it shows only once a file is dragged in. */
export function Uploads({ isOffered }: { isOffered: boolean }): JSX.Element | null {
  const { data } = useResource<{ streams: UploadTarget[] }>('/api/streams', every(useLive(), TARGETS_EVERY_MS));
  const targets = data?.streams ?? [];
  const [chosen, choose] = useState('');
  // Among several, no default could be right.
  const target = targets.length === 1 ? targets[0] : targets.find(({ name }) => name === chosen);
  const { sent, send, clear } = useUploads();
  const [held, hold] = useState<readonly File[]>([]);
  const take = (files: readonly File[], to = target): void => {
    hold(to ? [] : files);
    if (to) send(to, files);
  };
  const isDragging = useDrop(take);
  const picker = useRef<HTMLInputElement>(null);

  const hasWork = isDragging || held.length + sent.length > 0;
  if (!data || (!hasWork && !(isOffered && targets.length > 0))) return null;
  if (targets.length === 0) {
    return (
      <Notice tone="warn">
        No stream takes uploads from you. One needs <code>upload: true</code>, and a token must list it under{' '}
        <code>upload</code>.
      </Notice>
    );
  }
  return (
    <section class="card uploads" aria-label="Upload">
      <div class={isDragging ? 'drop-zone over' : 'drop-zone'}>
        <label>
          {held.length > 0
            ? `Choose the stream for ${held.map(({ name }) => name).join(', ')}:`
            : 'Drop files here to load them into'}{' '}
          <select
            value={target?.name ?? ''}
            onChange={({ currentTarget: { value } }) => {
              choose(value);
              take(
                held,
                targets.find(({ name }) => name === value),
              );
            }}
          >
            {!target && <option value="">Choose a stream</option>}
            {targets.map(({ name }) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        </label>
        <button onClick={() => picker.current?.click()}>Choose files</button>
        {target && <span class="muted">Up to {formatBytes(target.max_size)} each</span>}
        {sent.length > 0 && (
          <button class="quiet" onClick={clear}>
            Clear the list
          </button>
        )}
        <input
          ref={picker}
          type="file"
          multiple
          hidden
          onChange={({ currentTarget: input }) => {
            take([...(input.files ?? [])]);
            input.value = '';
          }}
        />
      </div>
      {sent.length > 0 && (
        <ul aria-live="polite">
          {sent.map((upload) => (
            <li key={upload.key}>
              <UploadResult upload={upload} />
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}

/** Whether files are being dragged over the page. Left to itself, a browser would leave the page to open them. */
function useDrop(take: (files: readonly File[]) => void): boolean {
  const [depth, setDepth] = useState(0);
  const latest = useRef(take);
  latest.current = take;
  useEffect(() => {
    const ended = new AbortController();
    const on = (type: 'dragenter' | 'dragover' | 'dragleave' | 'drop', then?: (data: DataTransfer) => void): void => {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes('Files')) return;
        event.preventDefault();
        then?.(event.dataTransfer);
      };
      addEventListener(type, listener, { signal: ended.signal });
    };
    on('dragenter', () => setDepth((before) => before + 1));
    on('dragleave', () => setDepth((before) => Math.max(0, before - 1)));
    on('dragover');
    on('drop', ({ files }) => {
      setDepth(0);
      scrollTo(0, 0);
      latest.current([...files]);
    });
    return () => ended.abort();
  }, []);
  return depth > 0;
}
