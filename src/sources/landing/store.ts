/** All that lakefeed asks of the place where files land. Paths are relative to it and use `/`. */
import type { Chunks } from '../../decode/bytes/chunks.js';

export interface LandedFile {
  readonly path: string;
  readonly size: number;
  /** Differs whenever the content may: on disk, of the inode, size, mtime and ctime; in a bucket, the ETag. */
  readonly signature: string;
  /** When it last changed in any way, in milliseconds since the epoch. 0 in a store whose files only appear whole. */
  readonly changedAt: number;
  /** The inode, where there is one: it stays the same while a file is rewritten in place. A prefix of `signature`. */
  readonly identity?: string;
  /**
   * Whether a writer still has it open, in a store that gives a sign: `holding` a lock, `likely` for a kind of file that
   * is made for appending, `possible` where open and finished files look alike.
   */
  readonly writer?: 'holding' | 'likely' | 'possible';
}

export interface LandingStore {
  /** Every file at any depth, some at a time. Folders with names that are passed over need not be entered. */
  list(onProblem: (error: Error) => void): AsyncIterable<readonly LandedFile[]>;

  /** Undefined if no such file is there. */
  stat(path: string): Promise<LandedFile | undefined>;

  /** The first `length` bytes, or fewer if the file has shrunk. Throws an error with code `ENOENT` if it has gone. */
  read(file: LandedFile, length: number): Chunks;

  /** Moves a file to a path that is free. */
  move(file: LandedFile, to: string): Promise<void>;

  delete(file: LandedFile): Promise<void>;

  /**
   * Reports the files that appear or change from now on, and the paths of those that go, until the signal aborts.
   * These are hints: any may be lost. A store that has no events leaves this out, and is only listed.
   */
  watch?(listener: LandingListener, signal: AbortSignal): Promise<void>;
}

export interface LandingListener {
  readonly found: (files: readonly LandedFile[]) => void;
  readonly gone: (path: string) => void;
}
