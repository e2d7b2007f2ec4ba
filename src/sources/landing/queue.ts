/** The files of one stream that may hold something new, and when each is ready to be read. */
import type { StreamConfig } from '../../config/schema/stream.js';
import { backoff, type Backoff } from '../../core/retry.js';
import { compareText, naturalKey } from '../../decode/natural-order.js';
import type { LandedFile } from './store.js';

/** The longest that a file which seems unfinished keeps those after it waiting, so that they stay in order. */
const HOLD_MS = 2000;

/** A file that is being written is tried again only after this many times as long as the last try took. */
const RETRY_PAUSE = 4;

/** Access can be restored without the file changing, as when a role's grant or a key arrives late. */
const REFUSED_BACKOFF: Backoff = { firstMs: 2000, longestMs: 300_000 };

interface Refused {
  readonly signature: string;
  readonly tries: number;
  readonly retryAt: number;
}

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
  /** From when it may be archived or deleted, unless it changes again. */
  removableAt: number;
  /** Set once it has been found unfinished. */
  unfinished?: Unfinished;
  /** Set once it could not be opened. */
  refused?: Refused;
}

/** Times here are the system's, not the injected clock's, because they are compared with those of files. */
export class FileQueue {
  readonly #waiting = new Map<string, Waiting & { readonly key: string }>();
  #ordered: Waiting[] | undefined;

  constructor(
    private readonly settings: Pick<StreamConfig, 'settle' | 'settle_open'>,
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
    if (known && known.file?.signature === file?.signature && known.file?.writer === file?.writer) return false;
    const [now, { settle, settle_open }] = [Date.now(), this.settings];
    const { changedAt = 0, writer } = file ?? {};
    const settlesAt = (this.once || changedAt === 0 ? Math.min(now, changedAt) : now) + settle;
    const abandonedAt = Math.max(settlesAt, writer ? changedAt + settle_open : 0);
    const times = {
      restsAt: isOpen(file) ? abandonedAt : settlesAt,
      removableAt: writer === 'holding' ? Infinity : abandonedAt,
    };
    if (known) Object.assign(known, { file, ...times });
    else {
      this.#waiting.set(path, { path, file, ...times, key: naturalKey(path) });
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
    const holdsUntil = waiting.unfinished?.holdsUntil || (size > 0 ? now + Math.min(this.settings.settle, HOLD_MS) : 0);
    const holds = now < holdsUntil;
    waiting.unfinished = { signature, retryAt: now + RETRY_PAUSE * tookMs, holdsUntil, hasRows };
    return holds;
  }

  /** Notes that a file could not be opened. A service tries again, less and less often; a single run does not. */
  refuse(waiting: Waiting, { signature }: LandedFile): void {
    const tries = waiting.refused?.signature === signature ? waiting.refused.tries + 1 : 1;
    const retryAt = this.once ? Infinity : Date.now() + backoff(REFUSED_BACKOFF, tries);
    waiting.refused = { signature, tries, retryAt };
  }

  /** The first time after `now` at which a file's readiness changes by itself. A single run waits for no open file. */
  nextDue(now: number): number | undefined {
    let soonest = Infinity;
    for (const { file, restsAt, removableAt, unfinished, refused } of this.#waiting.values()) {
      const { holdsUntil = 0, retryAt = 0 } = unfinished ?? {};
      const rests = this.once ? [isOpen(file) ? 0 : restsAt] : [restsAt, removableAt];
      for (const time of [...rests, holdsUntil, retryAt, refused?.retryAt ?? 0]) {
        if (time > now && time < soonest) soonest = time;
      }
    }
    return soonest === Infinity ? undefined : soonest;
  }
}

/** Whether the store shows that a writer is, or is likely to be, still at work on it. */
export function isOpen(file: LandedFile | undefined): boolean {
  return file?.writer === 'holding' || file?.writer === 'likely';
}

export function isAtRest({ restsAt }: Waiting): boolean {
  return Date.now() >= restsAt;
}

export function readiness({ file, restsAt, unfinished, refused }: Waiting): 'ready' | 'holding' | 'stuck' {
  const now = Date.now();
  if (file && refused?.signature === file.signature && now < refused.retryAt) return 'stuck';
  if (!file || !unfinished || now >= restsAt) return 'ready';
  if (unfinished.signature !== file.signature && now >= unfinished.retryAt) return 'ready';
  return now < unfinished.holdsUntil ? 'holding' : unfinished.hasRows ? 'ready' : 'stuck';
}
