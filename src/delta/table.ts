import type { Clock } from '../core/clock.js';
import { messageOf, present } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { Storage } from '../storage/storage.js';
import { type AddFile, type Commit, commitInfoOf } from './actions.js';
import { type Change, conflictWith, toActions } from './change.js';
import { isCheckpointDue } from './checkpoint-due.js';
import { assertNotPurged, isCutOff, readCut } from './fence.js';
import { DeltaLog } from './log.js';
import { fromLogPath } from './paths.js';
import { assertReadable, assertWritable } from './protocol.js';
import { publishedProperties } from './published.js';
import { readCommits, replay } from './replay.js';
import { withRowCounts } from './row-counts.js';
import { applyActions, type Snapshot } from './snapshot.js';

const RECENT_COMMITS_KEPT = 16;

/**
 * How long a cached snapshot may be refreshed just by looking for the next commit file. That file is missing both when
 * it is not written yet and when log clean-up has deleted it. Clean-up never deletes commits this recent, so only a
 * snapshot that was last checked longer ago must be reloaded.
 */
const TRUST_SNAPSHOT_MS = 10 * 60_000;

export type CommitResult =
  | { readonly status: 'committed'; readonly snapshot: Snapshot }
  | { readonly status: 'conflict'; readonly reason: string };

export interface TableOptions {
  readonly clock: Clock;
  readonly logger: Logger;
  /** Properties that a table gets when it is created. */
  readonly initialProperties?: Readonly<Record<string, string>>;
  /** The retention to publish, in milliseconds. */
  readonly retain?: number;
  /** Throws to refuse a snapshot that the caller does not understand. */
  readonly validate?: (snapshot: Snapshot) => void;
}

/**
 * A Delta table, which need not exist yet. It caches its newest snapshot, so reading an unchanged table again costs one
 * look for the next commit file, and one for a purge that may have deleted it.
 */
export class DeltaTable {
  readonly log: DeltaLog;
  readonly #options: TableOptions;
  readonly #recent = new Map<number, Commit>();
  #newest: Snapshot | undefined;
  #counted: Snapshot | undefined;
  #confirmedAt = -Infinity;
  #checkpointed = 0;

  constructor(
    readonly storage: Storage,
    readonly path: string,
    options: TableOptions,
  ) {
    this.log = new DeltaLog(storage, path);
    this.#options = options;
  }

  /** The newest version, or undefined if the table does not exist. */
  async snapshot(): Promise<Snapshot | undefined> {
    const now = this.#options.clock();
    if (!this.#newest || now - this.#confirmedAt > TRUST_SNAPSHOT_MS) await this.#load();
    if (this.#newest) await this.#refresh(this.#newest);
    this.#confirmedAt = now;
    const newest = this.#newest && this.#validated(this.#newest);
    if (!newest || newest === this.#counted) return newest;
    const counted = await withRowCounts(this.storage, newest, (file) => this.pathOf(file));
    if (this.#newest === newest) this.#newest = this.#counted = counted;
    return counted;
  }

  async snapshotAt(version: number): Promise<Snapshot | undefined> {
    const snapshot = version === this.#newest?.version ? this.#newest : (await replay(this.log, version))?.snapshot;
    return snapshot && this.#validated(snapshot);
  }

  /** The commits after `from` up to and including `to`, or undefined if the log no longer holds them all. */
  async commits(from: number, to: number): Promise<Commit[] | undefined> {
    const recent = Array.from({ length: to - from }, (_, index) => this.#recent.get(from + 1 + index));
    return recent.every((commit) => commit !== undefined) ? recent : readCommits(this.log, from, to);
  }

  /**
   * Commits a change that was planned on `base`. If others have committed since, it retries at the next version, unless
   * one of their commits conflicts with it. The files that it adds must already be durable.
   */
  async commit(base: Snapshot | undefined, change: Change): Promise<CommitResult> {
    const { clock, initialProperties, retain } = this.#options;
    if (base) assertWritable(base, change.dataChange !== false && Boolean(change.remove?.length), this.path);
    if (base && !(await this.#isInLog(base))) {
      return { status: 'conflict', reason: `version ${base.version} is no longer in the log` };
    }
    // Compaction leaves the metadata alone, because a change to it would conflict with every other writer.
    const published = change.dataChange === false ? {} : publishedProperties(base, change, retain);
    const properties = { ...(!base && initialProperties), ...change.properties, ...published };
    const actions = toActions(base, { ...change, properties }, clock(), this.path);

    for (let before = base; ;) {
      const ours = { version: (before?.version ?? -1) + 1, actions };
      // After one lost race more are likely, and reading is cheaper than trying to write.
      const known =
        this.#recent.get(ours.version) ?? (before === base ? undefined : await this.log.readCommit(ours.version));
      const written = !known && (await this.log.writeCommit(ours)); // The commit point.
      const winner = written ? ours : (known ?? present(await this.log.readCommit(ours.version), 'a winning commit'));
      if (base && written) await assertNotPurged(this.log, base, ours.version);
      const after = this.#advance(before, winner);
      // After a time-out, a store may report our own write as someone else's.
      if (commitInfoOf(winner)?.txnId === commitInfoOf(ours)?.txnId) {
        await this.#checkpointIfDue(after);
        return { status: 'committed', snapshot: after };
      }
      const reason = conflictWith(winner, actions);
      if (reason) return { status: 'conflict', reason };
      before = after;
    }
  }

  /**
   * Plans a change on the newest version and commits it, planning again after each conflict. Resolves to the new
   * version, or to undefined once `plan` finds nothing to do.
   */
  async commitWithRetry(
    plan: (base: Snapshot | undefined) => Promise<Change | undefined> | Change | undefined,
  ): Promise<Snapshot | undefined> {
    for (;;) {
      const base = await this.snapshot();
      const change = await plan(base);
      if (!change) return undefined;
      const result = await this.commit(base, change);
      if (result.status === 'committed') return result.snapshot;
    }
  }

  async checkpoint(snapshot: Snapshot): Promise<void> {
    const { writeCheckpoint } = await import('./checkpoint-write.js');
    await writeCheckpoint(this.log, snapshot, this.#options.clock());
    this.#checkpointed = Math.max(this.#checkpointed, snapshot.version);
  }

  /** Where a data file is, relative to the root of the storage. */
  pathOf(file: Pick<AddFile, 'path'>): string {
    return `${this.path}/${fromLogPath(file.path)}`;
  }

  async #load(): Promise<void> {
    const replayed = await replay(this.log);
    if (
      replayed?.snapshot.version === this.#newest?.version &&
      replayed?.snapshot.metadata.id === this.#newest?.metadata.id
    )
      return;
    // A commit made during the replay may be missing from this snapshot. The next `#catchUp` reads it.
    this.#recent.clear();
    this.#newest = replayed?.snapshot;
    this.#checkpointed = replayed?.checkpoint ?? 0;
  }

  /**
   * Whether `base` is still in the log. Put-if-absent also succeeds for a version that log clean-up has deleted, or in
   * a deleted table, and readers would never see such a commit. Clean-up deletes oldest first, so the next version is
   * safe to write as long as `base` exists.
   */
  async #isInLog(base: Snapshot): Promise<boolean> {
    if (await this.storage.read(this.log.commitPath(base.version))) return true;
    await this.#load();
    return this.#newest?.version === base.version && this.#newest.metadata.id === base.metadata.id;
  }

  async #refresh(snapshot: Snapshot): Promise<void> {
    const [, seen] = await Promise.all([this.#catchUp(snapshot), readCut(this.log)]);
    const cut = this.#newest === snapshot ? seen : await readCut(this.log);
    if (!cut || !this.#newest) return;
    const { metadata } = this.#newest;
    for (const version of this.#recent.keys()) if (isCutOff({ metadata, version }, cut)) this.#recent.delete(version);
    if (isCutOff(this.#newest, cut)) await this.#load();
  }

  async #catchUp(snapshot: Snapshot): Promise<void> {
    const next = await this.log.readCommit(snapshot.version + 1);
    if (next) await this.#catchUp(this.#advance(snapshot, next));
  }

  #advance(before: Snapshot | undefined, commit: Commit): Snapshot {
    if (commit.version === this.#newest?.version) return this.#newest;
    const after = applyActions(before, commit.version, commit.actions, this.path);
    if (after.version > (this.#newest?.version ?? -1)) {
      this.#newest = after;
      this.#recent.set(commit.version, commit);
      this.#recent.delete(commit.version - RECENT_COMMITS_KEPT);
    }
    return after;
  }

  /** The commit stands whether or not this works, and the next commit tries again. */
  async #checkpointIfDue(snapshot: Snapshot): Promise<void> {
    try {
      if (await isCheckpointDue(this.log, snapshot, this.#checkpointed)) await this.checkpoint(snapshot);
    } catch (error) {
      this.#options.logger.warn({ table: this.path }, `Could not write a log checkpoint: ${messageOf(error)}`);
    }
  }

  #validated(snapshot: Snapshot): Snapshot {
    assertReadable(snapshot, this.path);
    this.#options.validate?.(snapshot);
    return snapshot;
  }
}
