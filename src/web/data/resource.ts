import { useEffect, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../core/errors.js';
import { ApiError, get } from './api.js';

/** After an answer, the page waits this many times as long as it took, so that watching costs the engine little. */
const REST_FACTOR = 20;
const LONGEST_REST_MS = 300_000;
const RETRY_MS = 5000;
/** Browsers open six connections per server. Slow charts must leave two free for the status poll. */
const MOST_UNDER_WAY = 4;

const underWay = new Set<Promise<unknown>>();

export interface Resource<T> {
  readonly data?: T;
  readonly error?: string;
  /** The data is still that of an earlier path. */
  readonly stale?: boolean;
}

/**
 * Fetches `path` at once when it changes, and again after a pause when `stamp` (such as a table version) changes. No
 * two fetches overlap.
 */
export function useResource<T>(path: string, stamp: unknown, keepDigits = false): Resource<T> {
  const [state, setState] = useState<Resource<T> & { path?: string }>({});
  const latest = useRef(stamp);
  const wake = useRef<() => void>(() => undefined);

  useEffect(() => {
    latest.current = stamp;
    wake.current();
  }, [stamp]);

  useEffect(() => {
    const ended = new AbortController();
    const { signal } = ended;
    const follow = async (): Promise<void> => {
      while (!signal.aborted) {
        const asked = latest.current;
        try {
          const [data, took] = await inTurn(() => get<T>(path, { signal, keepDigits }));
          setState({ path, data });
          await sleep(Math.min(took * REST_FACTOR, LONGEST_REST_MS));
        } catch (error) {
          if (signal.aborted) return;
          const isRefusal = error instanceof ApiError && error.status < 500;
          // While the server is away, what was shown stays, and the header says that it is old.
          setState((before) => (!isRefusal && before.path === path ? before : { path, error: messageOf(error) }));
          if (!isRefusal) {
            await sleep(RETRY_MS);
            continue;
          }
        }
        while (!signal.aborted && latest.current === asked) {
          await new Promise<void>((resolve) => (wake.current = resolve));
        }
      }
    };
    void follow();
    return () => ended.abort();
  }, [path, keepDigits]);

  return state.path === path ? state : { data: state.data, stale: true };
}

/** The result, and the milliseconds that it took once its turn had come. */
async function inTurn<T>(work: () => Promise<T>): Promise<[T, number]> {
  while (underWay.size >= MOST_UNDER_WAY) await Promise.race(underWay).catch(() => undefined);
  const started = performance.now();
  const working = work().finally(() => underWay.delete(working));
  underWay.add(working);
  return [await working, performance.now() - started];
}

function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
