import { mergeNotices, type Notice, withoutData } from '../../core/notices.js';
import { layoutToAppend } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { writeRows } from '../../delta/write-columns.js';
import type { Context } from '../../lake/context.js';
import { markOf, toTxns } from '../../lake/marks.js';
import type { OutboxEntry } from '../../lake/stage.js';
import {
  fileNotices,
  isSkipEntry,
  LEDGER,
  LEDGER_FIELDS,
  LEDGER_LAYOUT,
  LEDGER_MARKS,
  type LedgerEntry,
  noticesProperty,
  type SkipEntry,
} from '../../lake/stored/ledger.js';
import { readEntries } from './ledger-read.js';

const ENTRY_FIELDS = LEDGER_FIELDS.filter(({ name }) => name !== 'recorded_at');
const ENTRY_COLUMNS = ENTRY_FIELDS.map(({ name }) => name as keyof LedgerEntry);

/** The latest entry for each path, in memory. It holds only what has been seen committed, by any process. */
export class Ledger {
  readonly #streams = new Map<string, Map<string, LedgerEntry>>();
  readonly #skips = new Map<string, SkipEntry>();
  /** For each stream, the data file that it wrote last, which need not be read back if it commits. */
  readonly #written = new Map<string, { readonly path: string; readonly entries: readonly LedgerEntry[] }>();
  #read = new Set<string>();
  #snapshot: Snapshot | undefined;
  #refreshing: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: Context) {}

  /** Catches up with the table. One probe where nothing has changed. */
  refresh(): Promise<void> {
    const refreshed = this.#refreshing.then(() => this.#catchUp());
    this.#refreshing = refreshed.catch(() => undefined);
    return refreshed;
  }

  entry(stream: string, path: string): LedgerEntry | undefined {
    return this.#streams.get(stream)?.get(path);
  }

  hasFile(stream: string, path: string): boolean {
    return this.entry(stream, path) !== undefined;
  }

  hasStream(stream: string): boolean {
    return this.#streams.has(stream);
  }

  *failures(): Generator<LedgerEntry> {
    for (const [stream, entries] of this.#streams) {
      if (this.#mark('failed', stream) === 0) continue;
      for (const entry of entries.values()) if (entry.status === 'failed') yield entry;
    }
  }

  lastDelivery(stream: string): number {
    return this.#mark('delivery', stream);
  }

  notices(stream: string): Notice[] {
    return fileNotices(this.#snapshot, stream);
  }

  /** By path. */
  get skips(): ReadonlyMap<string, SkipEntry> {
    return this.#skips;
  }

  /** These entries go with no rows, so they commit by themselves. */
  async commitSkips(entries: readonly SkipEntry[]): Promise<void> {
    const { lake, clock } = this.context;
    const recorded_at = new Date(clock());
    const rows = entries.map((entry) => ({ ...entry, rows: 0, malformed: 0, duration_ms: 0, recorded_at }));
    const add = [await writeRows(lake.table(LEDGER), LEDGER_LAYOUT, rows)];
    await lake
      .table(LEDGER)
      .commitWithRetry((base) => ({ operation: 'WRITE', layout: layoutToAppend(base, LEDGER_LAYOUT), add }));
  }

  /** Writes entries as a data file, and gives the change that appends it and adds the notices. */
  async stage(stream: string, entries: readonly LedgerEntry[], notices: readonly Notice[]): Promise<OutboxEntry> {
    const { lake, clock } = this.context;
    const gain = (status: LedgerEntry['status']): number =>
      entries.filter((entry) => entry.status === status).length -
      entries.filter(({ path }) => this.entry(stream, path)?.status === status).length;
    const txns = toTxns({
      [LEDGER_MARKS.loaded + stream]: this.#mark('loaded', stream) + gain('loaded'),
      [LEDGER_MARKS.failed + stream]: this.#mark('failed', stream) + gain('failed'),
      [LEDGER_MARKS.delivery + stream]: entries.reduce(
        (highest, { delivery = 0 }) => Math.max(highest, delivery),
        this.lastDelivery(stream),
      ),
    });
    const recorded_at = new Date(clock());
    const rows = entries.map((entry) => ({ ...entry, recorded_at }));
    const file = await writeRows(lake.table(LEDGER), LEDGER_LAYOUT, rows);
    this.#written.set(stream, { path: file.path, entries });
    const properties =
      notices.length > 0
        ? { [noticesProperty(stream)]: JSON.stringify(mergeNotices(this.notices(stream), notices.map(withoutData))) }
        : undefined;
    return {
      table: LEDGER,
      change: { operation: 'STREAMING UPDATE', layout: LEDGER_LAYOUT, properties, add: [file], txns },
    };
  }

  #mark(name: keyof typeof LEDGER_MARKS, stream: string): number {
    return markOf(this.#snapshot, LEDGER_MARKS[name] + stream) ?? 0;
  }

  async #catchUp(): Promise<void> {
    const { lake } = this.context;
    const snapshot = await lake.snapshot(LEDGER);
    if (!snapshot || snapshot.version === this.#snapshot?.version) return;
    for (const file of snapshot.files) {
      if (this.#read.has(file.path)) continue;
      const written = [...this.#written.values()].find(({ path }) => path === file.path);
      for (const entry of written?.entries ?? (await readEntries(lake, file, ENTRY_COLUMNS))) this.#keepIfLatest(entry);
    }
    this.#read = new Set(snapshot.files.map(({ path }) => path));
    this.#snapshot = snapshot;
  }

  #keepIfLatest(entry: LedgerEntry | SkipEntry): void {
    if (isSkipEntry(entry)) {
      if (entry.revision > (this.#skips.get(entry.path)?.revision ?? 0)) this.#skips.set(entry.path, entry);
      return;
    }
    const entries = this.#streams.get(entry.stream) ?? new Map<string, LedgerEntry>();
    this.#streams.set(entry.stream, entries);
    if (entry.revision > (entries.get(entry.path)?.revision ?? 0)) entries.set(entry.path, entry);
  }
}
