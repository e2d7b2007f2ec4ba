/** The files of a table's `_delta_log` folder. */
import { groupBy } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import type { Storage } from '../storage/storage.js';
import type { Action, Commit } from './actions.js';

export interface Checkpoint {
  readonly version: number;
  readonly paths: readonly string[];
}

export interface LogListing {
  /** Versions that have a commit file, ascending. */
  readonly commits: readonly number[];
  /** Checkpoints that have all of their parts, ascending. */
  readonly checkpoints: readonly Checkpoint[];
}

const padded = (version: number): string => String(version).padStart(20, '0');

export class DeltaLog {
  readonly folder: string;

  constructor(
    readonly storage: Storage,
    readonly table: string,
  ) {
    this.folder = `${table}/_delta_log`;
  }

  commitPath(version: number): string {
    return `${this.folder}/${padded(version)}.json`;
  }

  checkpointPath(version: number): string {
    return `${this.folder}/${padded(version)}.checkpoint.parquet`;
  }

  async readCommit(version: number): Promise<Commit | undefined> {
    const bytes = await this.storage.read(this.commitPath(version));
    if (!bytes) return undefined;
    try {
      const lines = new TextDecoder().decode(bytes).trim().split('\n');
      return { version, actions: lines.map((line) => JSON.parse(line) as Action) };
    } catch (cause) {
      const problem = { where: this.commitPath(version), why: 'it is damaged', fix: 'Restore it from a backup.' };
      throw new LakefeedError('data', problem, { cause });
    }
  }

  /** False if the version is taken. */
  writeCommit({ version, actions }: Commit): Promise<boolean> {
    const text = actions.map((action) => `${JSON.stringify(action)}\n`).join('');
    return this.storage.putIfAbsent(this.commitPath(version), Buffer.from(text));
  }

  async list(from = 0): Promise<LogListing> {
    const names = await this.storage.list(this.folder, padded(from));
    const versionOf = (name: string): number => Number(name.slice(0, 20));
    const parts = names.filter((name) => /^\d{20}\.checkpoint(\.\d{10}\.\d{10})?\.parquet$/.test(name));
    const partCount = (name: string): number => Number(name.split('.')[3] ?? 1);
    const checkpoints = [...groupBy(parts, (name) => `${versionOf(name)}/${partCount(name)}`).values()]
      .filter((group) => group.every((name) => partCount(name) === group.length))
      .map((group) => ({ version: versionOf(group[0] ?? ''), paths: group.map((name) => `${this.folder}/${name}`) }));
    return { commits: names.filter((name) => /^\d{20}\.json$/.test(name)).map(versionOf), checkpoints };
  }

  /** The checkpoint that `_last_checkpoint` names, and its number of actions; 0 if unknown. It is only a hint. */
  async readCheckpointHint(): Promise<{ version: number; size: number }> {
    const text = new TextDecoder().decode(await this.storage.read(`${this.folder}/_last_checkpoint`));
    const member = (name: string): number => Number(new RegExp(`"${name}"\\s*:\\s*(\\d+)`).exec(text)?.[1] ?? 0);
    return { version: member('version'), size: member('size') };
  }

  writeCheckpointHint(version: number, size: number): Promise<void> {
    return this.storage.put(`${this.folder}/_last_checkpoint`, Buffer.from(JSON.stringify({ version, size })));
  }
}
