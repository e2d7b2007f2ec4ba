/** What a batch has made of its files so far: their rows, and the ledger entries that will commit with them. */
import { sum, unique } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import { foldName } from '../../core/names.js';
import type { Notice } from '../../core/notices.js';
import { type Part, rowsOf, withOrigin } from '../../decode/buffer/parts.js';
import type { Unreadable } from '../../decode/errors.js';
import type { Decoded, Shape } from '../../decode/shape.js';
import type { FileRows } from '../../lake/source.js';
import type { LedgerEntry } from '../../lake/stored/ledger.js';
import type { StoredPosition } from './load.js';
import type { LandedFile } from './store.js';

const GROWN_ROW = 'its last line was loaded while the writer paused, and now again in full. Consider a longer settle';

/** A log that keeps growing would otherwise add to its list for ever. */
const MOST_SKIPPED = 50;

/** One attempt to read a file, with its ledger entry from before. */
export interface Visit {
  readonly file: LandedFile;
  readonly known: LedgerEntry | undefined;
  readonly durationMs: number;
}

export class BatchBuilder {
  readonly entries: LedgerEntry[] = [];
  readonly parts: Part[] = [];
  readonly files: FileRows[] = [];
  readonly withdrawn = new Map<string, number>();
  readonly failures: LakefeedError[] = [];
  readonly notices: Notice[] = [];
  readonly warnings: { readonly path: string; readonly text: string }[] = [];
  emptyDelivery: number | undefined;
  /** Of buffered text, which for compressed files is far more than their size. */
  bytes = 0;
  readonly #names = new Set<string>();

  constructor(
    private readonly stream: string,
    private lastDelivery: number,
    private readonly replacing: boolean,
    /** The folded names of the stream's columns, to which those of each file are added. */
    readonly columns: Set<string>,
  ) {}

  loaded(visit: Visit, decoded: Decoded, sha256: string): void {
    const { file, known } = visit;
    const { shapes, parts, malformed, position, resumed, waiting } = decoded;
    const rows = sum(parts.map(rowsOf));
    const earlier = resumed && known?.delivery !== undefined ? known : undefined;
    const delivery = earlier?.delivery ?? ++this.lastDelivery;
    const firstRow = (earlier?.rows ?? 0) + (earlier && resumed === 'overlapping' ? 0 : 1);
    if (!earlier && this.replacing && known?.delivery && known.rows > 0) this.withdrawn.set(file.path, known.delivery);
    if (!earlier && rows === 0 && file.size > 0) this.emptyDelivery = delivery;

    for (const part of withOrigin(parts, { file: file.path, delivery, firstRow })) {
      this.parts.push(part);
      if ('piece' in part) this.bytes += part.piece.bytes;
    }
    this.files.push({ file: file.path, delivery, firstRow, rows, sha256 });
    this.notices.push(...decoded.notices.map((notice) => ({ ...notice, file: file.path })));
    if (resumed === 'overlapping') this.warnings.push({ path: file.path, text: GROWN_ROW });
    for (const shape of shapes) this.#learn(shape);
    const skipped = unique([...(earlier?.skipped?.split('\n') ?? []), ...decoded.skipped]);

    const { format, compression, encoding, delimiter } = shapes[0] ?? {};
    const stored: StoredPosition | undefined = position && { ...position, waiting: waiting || undefined };
    this.#record(visit, {
      status: 'loaded',
      skipped: skipped.slice(0, MOST_SKIPPED).join('\n') || undefined,
      format,
      compression,
      encoding,
      delimiter,
      rows: firstRow - 1 + rows,
      malformed: (earlier?.malformed ?? 0) + malformed,
      delivery,
      read_bytes: file.size,
      sha256,
      position: stored && JSON.stringify(stored),
      signature: waiting ? undefined : file.signature,
    });
  }

  /** The same content under a new signature, which is recorded so that the next start need not hash it. */
  unchanged(visit: Visit): void {
    this.#record(visit, { status: 'loaded', signature: visit.file.signature, duration_ms: visit.known?.duration_ms });
  }

  failed(visit: Visit, { why, fix }: Unreadable, signature: string | undefined): void {
    const failure = new LakefeedError('data', { where: visit.file.path, why, fix });
    const cause = failure.message.slice(visit.file.path.length + 2);
    if (signature === undefined && visit.known?.cause === cause) return;
    this.failures.push(failure);
    this.#record(visit, { status: 'failed', cause, signature });
  }

  /** A failed file has left landing. What was loaded from its path before still stands. */
  removed(known: LedgerEntry): void {
    const status = known.delivery === undefined ? 'removed' : 'loaded';
    this.entries.push({ ...known, status, cause: undefined, signature: undefined, revision: known.revision + 1 });
  }

  #learn({ columns }: Shape): void {
    for (const { name } of columns) {
      if (this.#names.has(name)) continue;
      this.#names.add(name);
      this.columns.add(foldName(name));
    }
  }

  #record({ file, known, durationMs }: Visit, news: Partial<LedgerEntry> & Pick<LedgerEntry, 'status'>): void {
    this.entries.push({
      rows: 0,
      malformed: 0,
      ...known,
      cause: undefined,
      ...news,
      stream: this.stream,
      path: file.path,
      size: file.size,
      duration_ms: news.duration_ms ?? Math.round(durationMs),
      revision: (known?.revision ?? 0) + 1,
    });
  }
}
