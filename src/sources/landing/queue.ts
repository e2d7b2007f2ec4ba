/** The files of one stream that may hold something new, and when each is ready to be read. */
import { compareText, naturalKey } from '../../decode/natural-order.js';
import type { LandedFile } from './store.js';

/** The longest that a file which seems unfinished keeps those after it waiting, so that they stay in order. */
const HOLD_MS = 2000;

/** A file that is being written is tried again only after this many times as long as the last try took. */
const RETRY_PAUSE = 4;

interface Unfinished {
  /** As of the last try. */
  readonly signature: string;
  readonly retryAt: number;
  /** Until when the files after it wait for it. */
  readonly holdsUntil: number;
  /** Whether it has whole lines, which are loaded once `holdsUntil` has passed. */
  readonly hasRows: boolean;
}

export interface Waiting {
  readonly path: string;
  /** Undefined once it has gone from landing. */
  file: LandedFile | undefined;
  /** From when it counts as finished, unless it changes again. */
  restsAt: number;
  /** Set once it has been found unfinished. */
  unfinished?: Unfinished;
  /** The signature under which it could not be opened. It is tried again when that changes, or at the next start. */
  tried?: string;
}

/** Times here are the system's, not the injected clock's, because they are compared with those of files. */
export class FileQueue {
  readonly #waiting = new Map<string, Waiting & { readonly key: string }>();
  #ordered: Waiting[] | undefined;

  constructor(
    private readonly settleMs: number,
    /**
     * A service waits `settle` from when it sees a change. A single run counts from the file's ctime, to end sooner.
     */
    private readonly once: boolean,
  ) {}

  get size(): number {
    return this.#waiting.size;
  }

  /** Notes the state of a path. True if that is news. */
  put(path: string, file: LandedFile | undefined): boolean {
    const known = this.#waiting.get(path);
    if (known && known.file?.signature === file?.signature) return false;
    const now = Date.now();
    const { changedAt = 0 } = file ?? {};
    const restsAt = (this.once || changedAt === 0 ? Math.min(now, changedAt) : now) + this.settleMs;
    if (known) Object.assign(known, { file, restsAt });
    else {
      this.#waiting.set(path, { path, file, restsAt, key: naturalKey(path) });
      this.#ordered = undefined;
    }
    return true;
  }

  has(path: string): boolean {
    return this.#waiting.has(path);
  }

  remove(path: string): void {
    this.#waiting.delete(path);
  }

  /** In natural order. Files may be removed along the way. */
  *[Symbol.iterator](): Generator<Waiting> {
    this.#ordered ??= [...this.#waiting.values()].sort((a, b) => compareText(a.key, b.key));
    if (this.#ordered.length > this.size) this.#ordered = this.#ordered.filter(({ path }) => this.#waiting.has(path));
    yield* this.#ordered;
  }

  /** Notes that a try found a file unfinished. True while those after it have to wait for it. */
  putOff(waiting: Waiting, { signature, size }: LandedFile, tookMs: number, hasRows = false): boolean {
    const now = Date.now();
    const holdsUntil = waiting.unfinished?.holdsUntil || (size > 0 ? now + Math.min(this.settleMs, HOLD_MS) : 0);
    const holds = now < holdsUntil;
    waiting.unfinished = { signature, retryAt: now + RETRY_PAUSE * tookMs, holdsUntil, hasRows };
    return holds;
  }

  /** The first time after `now` at which a file's readiness changes by itself. */
  nextDue(now: number): number | undefined {
    let soonest = Infinity;
    for (const { restsAt, unfinished } of this.#waiting.values()) {
      const { holdsUntil = 0, retryAt = 0 } = unfinished ?? {};
      for (const time of [restsAt, holdsUntil, retryAt]) if (time > now && time < soonest) soonest = time;
    }
    return soonest === Infinity ? undefined : soonest;
  }
}

export function isAtRest({ restsAt }: Waiting): boolean {
  return Date.now() >= restsAt;
}

export function readiness({ file, restsAt, unfinished, tried }: Waiting): 'ready' | 'holding' | 'stuck' {
  const now = Date.now();
  if (file && tried === file.signature) return 'stuck';
  if (!file || !unfinished || now >= restsAt) return 'ready';
  if (unfinished.signature !== file.signature && now >= unfinished.retryAt) return 'ready';
  return now < unfinished.holdsUntil ? 'holding' : unfinished.hasRows ? 'ready' : 'stuck';
}
