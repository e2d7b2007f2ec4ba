/** Reads the files of one batch. Nothing that lasts is changed here: the batch may yet lose its commit. */
import { setImmediate } from 'node:timers/promises';
import type { StreamConfig } from '../../config/schema/stream.js';
import { sum } from '../../core/collections.js';
import { describeNotice, newNotices } from '../../core/notices.js';
import { rowsOf } from '../../decode/buffer/parts.js';
import { CutShort } from '../../decode/errors.js';
import { Decoder } from '../../decode/file.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import type { SourceResult } from '../../lake/source.js';
import type { Reporter } from '../../lake/stage.js';
import { foldedColumns } from '../../lake/stored/bronze.js';
import { lastPolledDelivery } from '../../lake/stored/cursor.js';
import type { LedgerEntry } from '../../lake/stored/ledger.js';
import type { Session } from '../../sql/session.js';
import { BatchBuilder } from './batch-builder.js';
import type { Ledger } from './ledger.js';
import { Inaccessible, loadFile } from './load.js';
import { type FileQueue, isOpen, type Waiting } from './queue.js';
import type { LandedFile, LandingStore } from './store.js';

/** Small enough that silver works on one batch of a bulk load while bronze reads the next. */
export const BATCH_BYTES = 50 * 2 ** 20;

const BREATHE_MS = 20;

/** What the landing source of one stream works with. */
export interface Landing {
  readonly context: Context;
  readonly store: LandingStore;
  readonly ledger: Ledger;
  readonly stream: string;
  readonly settings: StreamConfig;
  readonly queue: FileQueue;
  readonly once: boolean;
  /** Identifies a file together with its `read` settings. A failed file is tried again only when this changes. */
  readonly failureSignature: (file: LandedFile) => string;
}

/** A file in a batch, with its ledger entry as of the plan. */
export interface Chosen {
  readonly waiting: Waiting;
  readonly known: LedgerEntry | undefined;
}

export async function readBatch(
  landing: Landing,
  chosen: readonly Chosen[],
  bronze: Snapshot | undefined,
  session: Session,
  reporter: Reporter,
): Promise<SourceResult | undefined> {
  const { context, ledger, stream, settings } = landing;
  const decoder = new Decoder({ session, scratch: await context.lake.storage.scratch() });
  const builder = new BatchBuilder(
    stream,
    Math.max(ledger.lastDelivery(stream), lastPolledDelivery(bronze)),
    settings.on_change === 'replace',
    foldedColumns(bronze),
  );
  const afterCommit: (() => void)[] = [];
  let breathed = performance.now();
  for (const one of chosen) {
    const next = await visit(landing, one, { decoder, builder, afterCommit, signal: session.signal });
    if (next === 'stop' || builder.bytes >= 2 * BATCH_BYTES) break;
    if (performance.now() - breathed < BREATHE_MS) continue;
    await setImmediate();
    breathed = performance.now();
  }

  const { entries, parts, files, withdrawn, emptyDelivery, failures, warnings } = builder;
  const notices = newNotices(ledger.notices(stream), builder.notices);
  const committed = (): void => {
    for (const change of afterCommit) change();
    for (const failure of failures) reporter.failed(failure);
    for (const notice of notices) context.logger.warn({ stream, file: notice.file }, describeNotice(notice));
    for (const { path, text } of warnings) context.logger.warn({ stream, file: path }, `${path}: ${text}.`);
  };
  if (entries.length === 0) return void committed();
  return {
    records: decoder.gather(parts),
    outbox: await ledger.stage(stream, entries, notices),
    files,
    withdrawn,
    emptyDelivery,
    metrics: { files: files.length, failed_files: failures.length, bytes: sum(entries.map(({ size }) => size)) },
    committed,
  };
}

interface Tools {
  readonly decoder: Decoder;
  readonly builder: BatchBuilder;
  /** Changes to the queue that must wait for the commit. */
  readonly afterCommit: (() => void)[];
  readonly signal?: AbortSignal;
}

/** Gives `stop` if the files after this one have to wait for it. */
async function visit(landing: Landing, { waiting, known }: Chosen, tools: Tools): Promise<'stop' | undefined> {
  const { store, queue, settings, once } = landing;
  const { decoder, builder, afterCommit, signal } = tools;
  const started = performance.now();
  const file = waiting.file && (await store.stat(waiting.path));
  queue.put(waiting.path, file);
  if (!file) return void (known?.status === 'failed' && builder.removed(known));

  const restsAt = waiting.restsAt;
  const atRest = (): boolean => Date.now() >= restsAt;
  const putOff = (hasRows?: boolean): 'stop' | undefined =>
    queue.putOff(waiting, file, performance.now() - started, hasRows) ? 'stop' : undefined;
  if (!atRest() && mayBeIncomplete(landing, file, known)) return putOff();

  const replacing = settings.on_change === 'replace';
  const outcome = await loadFile(file, known, {
    store,
    decoder,
    read: settings.read,
    knownColumns: builder.columns,
    signal,
    isAtRest: atRest,
    replacing,
  });
  const done = { file, known, durationMs: performance.now() - started };
  switch (outcome.status) {
    case 'disturbed':
      queue.put(file.path, await store.stat(file.path));
      return putOff();
    case 'same':
      return void builder.unchanged(done);
    case 'failed': {
      const { error } = outcome;
      const isRefused = error instanceof Inaccessible;
      if (!atRest() && (!once || error instanceof CutShort) && !(isRefused && isOpen(file))) return putOff();
      if (!isRefused) return void builder.failed(done, error, landing.failureSignature(file));
      afterCommit.push(() => queue.refuse(waiting, file));
      return void builder.failed(done, error, undefined);
    }
    case 'read': {
      const { decoded, sha256 } = outcome;
      if (!decoded.waiting) return void builder.loaded(done, decoded, sha256);
      const hasRows = decoded.parts.some((part) => rowsOf(part) > 0);
      if (putOff(hasRows)) return 'stop';
      if (!hasRows) return undefined;
      afterCommit.push(() => void putOff());
      return void builder.loaded(done, decoded, sha256);
    }
  }
}

/**
 * Whether to wait for `settle` although the file may end in a whole line: half an export, or half of a file that is
 * being rewritten in place, would be taken for all of it.
 */
function mayBeIncomplete({ settings, once }: Landing, file: LandedFile, known: LedgerEntry | undefined): boolean {
  const isRewritten = file.identity !== undefined && known?.signature?.startsWith(file.identity) === true;
  if (file.size === 0 || (settings.snapshot !== false && (!once || file.writer !== undefined))) return true;
  return !once && isRewritten && file.size < (known.read_bytes ?? 0);
}
