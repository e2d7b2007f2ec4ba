import { createHash } from 'node:crypto';
import { streamConfig } from '../../config/config.js';
import { LakefeedError, messageOf } from '../../core/errors.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Source, SourceBatch } from '../../lake/source.js';
import type { Reporter } from '../../lake/stage.js';
import type { LedgerEntry } from '../../lake/stored/ledger.js';
import { applyAfterLoad } from './after-load.js';
import { BATCH_BYTES, type Chosen, type Landing, readBatch } from './batch.js';
import { FileQueue, isAtRest, readiness, type Waiting } from './queue.js';
import type { LandedFile } from './store.js';

const PATHS_IN_PLAN = 20;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Silver has nothing to do until a stream's first batch is in. */
const FIRST_BATCH_BYTES = 16 * 2 ** 20;

/**
 * The landed files of one stream. The queue only says where to look: whether a file is done is asked of the ledger at
 * every plan, so a crash, a lost race or another process's work can neither lose a file nor repeat one.
 */
export class LandingSource implements Source {
  /** As of the last plan: when a file that is waiting for its writer is next worth a look. */
  due: number | undefined;
  /** As of the last plan: the first such file. */
  unfinished: string | undefined;
  readonly #landing: Landing;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    shared: Pick<Landing, 'context' | 'store' | 'ledger' | 'once'>,
    stream: string,
    /** Asks for another plan. */
    private readonly wake: () => void,
  ) {
    const settings = streamConfig(shared.context.config, stream);
    const read = createHash('sha256').update(JSON.stringify(settings.read)).digest('hex').slice(0, 12);
    const queue = new FileQueue(settings, shared.once);
    this.#landing = { ...shared, stream, settings, queue, failureSignature: (file) => `${file.signature} ${read}` };
  }

  /** Takes note of a file, or with none of a path that has gone. True if that calls for a plan. */
  offer(path: string, file: LandedFile | undefined): boolean {
    const { ledger, stream, queue, settings } = this.#landing;
    const isSettled = this.#isDone(file, ledger.entry(stream, path)) && (!file || settings.after_load === 'keep');
    return (queue.has(path) || !isSettled) && queue.put(path, file);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  async plan(base: Snapshot | undefined, reporter: Reporter): Promise<SourceBatch | undefined> {
    const { context, stream, ledger, queue, once } = this.#landing;
    this.unfinished = undefined;
    if (queue.size === 0) return undefined;
    await ledger.refresh();
    const started = Date.now();
    const chosen = await this.#choose(reporter);
    this.close();
    this.due = queue.nextDue(started);
    if (this.due !== undefined && !once) {
      this.#timer = setTimeout(this.wake, Math.min(LONGEST_TIMER_MS, this.due - Date.now() + 1)).unref();
    }
    if (chosen.length === 0) return undefined;

    const files = chosen.slice(0, PATHS_IN_PLAN).map(({ waiting }) => waiting.path);
    return {
      input: { files, ...(chosen.length > files.length && { more_files: chosen.length - files.length }) },
      read: async (session) => {
        // With a broker, the batch commits to the ledger.
        const bronze = context.config.kafka ? await context.lake.snapshot(`bronze.${stream}`) : base;
        const result = await readBatch(this.#landing, chosen, bronze, session, reporter);
        // With no commit, nothing else would bring the next plan.
        if (!result) this.wake();
        return result;
      },
    };
  }

  async #choose(reporter: Reporter): Promise<Chosen[]> {
    const { ledger, stream, queue, settings } = this.#landing;
    const chosen: Chosen[] = [];
    let [bytes, backlog, isClosed] = [0, 0, false];
    const most = ledger.lastDelivery(stream) === 0 ? FIRST_BATCH_BYTES : BATCH_BYTES;
    let unfinished: string | undefined;
    for (const waiting of queue) {
      const known = ledger.entry(stream, waiting.path);
      if (this.#isDone(waiting.file, known)) {
        await this.#finish(waiting, known, reporter);
        continue;
      }
      const [state, size] = [readiness(waiting), waiting.file?.size ?? 0];
      if (state === 'ready') backlog += size;
      else if (!isAtRest(waiting)) unfinished ??= waiting.path;
      const isFull = chosen.length >= settings.max_files_per_batch || (bytes > 0 && bytes + size > most);
      isClosed ||= state === 'holding' || (state === 'ready' && isFull);
      if (isClosed || state !== 'ready') continue;
      chosen.push({ waiting, known });
      bytes += size;
    }
    reporter.backlog(backlog, 'bytes');
    this.unfinished = unfinished;
    reporter.note(unfinished && `waiting for ${unfinished} to be finished`);
    return chosen;
  }

  #isDone(file: LandedFile | undefined, known: LedgerEntry | undefined): boolean {
    if (!file) return known?.status !== 'failed';
    return known?.signature === (known?.status === 'failed' ? this.#landing.failureSignature(file) : file.signature);
  }

  /** Acts only on what the ledger shows as committed, so a crash can leave a file behind but never remove it early. */
  async #finish(waiting: Waiting, known: LedgerEntry | undefined, reporter: Reporter): Promise<void> {
    const { store, queue, settings } = this.#landing;
    const { file, path } = waiting;
    const isToGo = file && known?.status === 'loaded' && settings.after_load !== 'keep';
    if (isToGo && Date.now() < waiting.removableAt) return;
    queue.remove(path);
    if (!isToGo) return;
    await applyAfterLoad(store, file, settings).catch((error: unknown) => {
      const why = `it is loaded, but after_load: ${settings.after_load} failed (${messageOf(error)})`;
      reporter.failed(new LakefeedError('unavailable', { where: path, why, fix: "Check the folder's permissions." }));
    });
  }
}
