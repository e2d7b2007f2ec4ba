/** The files of one stream that may hold something new, and when each is ready to be read. */
import { compareText, naturalKey } from '../../decode/natural-order.js';
import type { LandedFile } from './store.js';

/** The longest that a file which seems unfinished keeps those after it waiting, so that they stay in order. */
const HOLD_MS = 2000;

export interface Waiting {
  readonly path: string;
  /** Undefined once it has gone from landing. */
  file: LandedFile | undefined;
  /** From when it counts as finished, unless it changes again. */
  restsAt: number;
  /** Set once it has been found unfinished: until when it holds up the queue. */
  holdsUntil?: number;
  /** Nothing more can be had from it until it is at rest: `always`, or while it has this signature. */
  stuck?: string;
  /** The signature under which it could not be opened. It is tried again when that changes, or at the next start. */
  tried?: string;
}

/** Times here are the system's, not the injected clock's, because they are compared with those of files. */
export class FileQueue {
  readonly #waiting = new Map<string, Waiting & { readonly key: string }>();
  #ordered: Waiting[] | undefined;

  constructor(
    private readonly settleMs: number,
    /** A service sees for itself that a file is still. A single run goes by the file's change time, to end sooner. */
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

  /** Marks a file as unfinished. True if that is new, in which case those after it have to wait. */
  hold(waiting: Waiting): boolean {
    if (waiting.holdsUntil !== undefined) return false;
    waiting.holdsUntil = Date.now() + Math.min(this.settleMs, HOLD_MS);
    return true;
  }

  /** The first time after `now` at which a file's readiness changes by itself. */
  nextDue(now: number): number | undefined {
    let soonest = Infinity;
    for (const { restsAt, holdsUntil = 0 } of this.#waiting.values()) {
      for (const time of [restsAt, holdsUntil]) if (time > now && time < soonest) soonest = time;
    }
    return soonest === Infinity ? undefined : soonest;
  }
}

export function isAtRest({ restsAt }: Waiting): boolean {
  return Date.now() >= restsAt;
}

export function readiness(waiting: Waiting): 'ready' | 'holding' | 'stuck' {
  const { file, holdsUntil = 0, stuck, tried } = waiting;
  if (file && tried === file.signature) return 'stuck';
  if (isAtRest(waiting)) return 'ready';
  if (Date.now() < holdsUntil) return 'holding';
  return stuck === 'always' || (stuck !== undefined && stuck === file?.signature) ? 'stuck' : 'ready';
}
