import { sum } from '../core/collections.js';
import type { ActivityReport } from '../runtime/activity.js';
import type { BatchRecord } from '../runtime/journal.js';
import type { Service } from '../runtime/service.js';
import { setFooter } from './output/footer.js';
import { formatBytes, formatElapsed, plural } from './output/text.js';

const TICK_MS = 200;
const SHOWN_AFTER_MS = 1000;
const LOGGED_EVERY_MS = 10_000;
const BAR_CELLS = 20;

export interface Progress {
  readonly fraction: number;
  readonly text: string;
}

/** Follows a load, from when the stages first report a backlog until they have none. */
export class Load {
  #startedAt: number | undefined;
  readonly #input = { bytes: { left: 0, done: 0 }, rows: { left: 0, done: 0 } };
  #refined = 0;

  committed({ stage, rows_in }: Pick<BatchRecord, 'stage' | 'rows_in'>): void {
    if (stage.startsWith('silver.')) this.#refined += rows_in;
  }

  /** Undefined while there is no load, or it has only just started. */
  progress(stages: ActivityReport['stages'], now: number): Progress | undefined {
    const backlog = (layers: RegExp, unit: string): number =>
      sum(
        Object.entries(stages).map(([id, { backlog }]) =>
          layers.test(id) && backlog?.unit === unit ? backlog.amount : 0,
        ),
      );
    for (const [unit, input] of Object.entries(this.#input)) {
      const left = backlog(/^(?!silver\.|gold\.)/, unit);
      input.done += Math.max(0, input.left - left);
      input.left = left;
    }
    const { bytes, rows } = this.#input;
    const unrefined = backlog(/^silver\./, 'rows');
    if (bytes.left + rows.left + unrefined === 0) {
      this.#startedAt = undefined;
      bytes.done = rows.done = this.#refined = 0;
      return undefined;
    }
    const elapsed = now - (this.#startedAt ??= now);
    if (elapsed < SHOWN_AFTER_MS) return undefined;

    // Bronze and silver are half of the bar each. Silver is measured against what bronze has read so far.
    const input = bytes.left + bytes.done > 0 ? bytes : rows;
    const fraction = (share(input.done, input.left) * (1 + share(this.#refined, unrefined))) / 2;
    const parts = [
      input === bytes && `${formatBytes(bytes.done)} of ${formatBytes(bytes.done + bytes.left)} read`,
      `${plural(this.#refined, 'row')} through silver`,
      fraction > 0
        ? `about ${formatElapsed(Math.max(1000, elapsed / fraction - elapsed))} left`
        : formatElapsed(elapsed),
    ];
    return { fraction, text: `${Math.floor(fraction * 100)}%, ${parts.filter(Boolean).join(', ')}` };
  }
}

function share(done: number, left: number): number {
  return left === 0 ? 1 : done / (done + left);
}

/** Shows long loads as a bar on a terminal, and otherwise in the log now and then. Returns what ends that. */
export function showProgress(service: Service): () => void {
  const { isTTY } = process.stderr;
  const load = new Load();
  service.on('batch', (record) => load.committed(record));
  let logged = { at: performance.now(), fraction: 0 };
  const tick = (): void => {
    const now = performance.now();
    const progress = load.progress(service.activity.report().stages, now);
    if (isTTY) return setFooter(progress ? barOf(progress).slice(0, (process.stderr.columns || 80) - 1) : '');
    if (!progress || now - logged.at < LOGGED_EVERY_MS || progress.fraction === logged.fraction) return;
    service.context.logger.info({}, `Loading: ${progress.text}`);
    logged = { at: now, fraction: progress.fraction };
  };
  const timer = setInterval(tick, isTTY ? TICK_MS : SHOWN_AFTER_MS).unref();
  return () => {
    clearInterval(timer);
    setFooter('');
  };
}

function barOf({ fraction, text }: Progress): string {
  return `${'█'.repeat(Math.floor(fraction * BAR_CELLS)).padEnd(BAR_CELLS, '░')} ${text}`;
}
