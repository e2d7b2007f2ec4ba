/** The one poll that keeps the page alive. Everything else is fetched again only when what it depends on has changed. */
import { createContext } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';
import { present } from '../../core/errors.js';
import type { GrantedStatus, TableSummary } from '../../server/replies.js';
import { get } from './api.js';

const POLL_MS = 1500;
const PATIENCE_MS = 20_000;

export interface Live {
  readonly status: GrantedStatus;
  readonly tables: readonly TableSummary[];
  /** When the server last answered. */
  readonly at: number;
}

export const LiveContext = createContext<Live | undefined>(undefined);

export function useLive(): Live {
  return present(useContext(LiveContext), 'the state of the pipeline');
}

/** Changes whenever one of these tables does. */
export function versionsOf({ tables }: Live, names: readonly string[]): string {
  return names.map((wanted) => tables.find(({ name }) => name === wanted)?.version).join();
}

/** Changes once in each period, for what follows the clock. */
export function every({ at }: Live, periodMs: number): number {
  return Math.floor(at / periodMs);
}

/** The last state stays while the server does not answer. A hidden tab asks for nothing. */
export function usePolling(): { live?: Live; error?: unknown } {
  const [state, setState] = useState<{ live?: Live; error?: unknown }>({});
  useEffect(() => {
    let timer: number | undefined;
    const poll = async (first = false): Promise<void> => {
      try {
        if (document.hidden && !first) return;
        const signal = AbortSignal.timeout(PATIENCE_MS);
        const [status, { tables }] = await Promise.all([
          get<GrantedStatus>('/api/status', { signal }),
          get<{ tables: TableSummary[] }>('/api/tables', { signal }),
        ]);
        setState({ live: { status, tables, at: Date.now() } });
      } catch (error) {
        setState(({ live }) => ({ live, error }));
      } finally {
        timer = window.setTimeout(() => void poll(), POLL_MS);
      }
    };
    void poll(true);
    return () => clearTimeout(timer);
  }, []);
  return state;
}
