export interface StoredFile {
  readonly path: string;
  readonly size: number;
  /** Milliseconds since the epoch. */
  readonly modified: number;
}

/** A finished file in the scratch folder, and the path that it is to have in the store. */
export interface Upload {
  readonly local: string;
  readonly path: string;
}

/** Where a lake lives. Paths are relative to its root and use `/`. A write is durable once its promise resolves. */
export interface Storage {
  /** The root as a user would write it: an absolute folder or a URL. */
  readonly location: string;

  /** Refuses a store on which commits would not be safe. May write. */
  checkWritable?(): Promise<void>;

  /** The whole file, or undefined if there is none. */
  read(path: string): Promise<Uint8Array | undefined>;

  /** Names of the files and folders directly in a folder, sorted; only those past `after` if it is given. */
  list(folder: string, after?: string): Promise<string[]>;

  /** Every file at any depth below a folder. */
  walk(folder: string): Promise<StoredFile[]>;

  /** Creates a file, whole or not at all. Of any number of racing callers, exactly one gets true. */
  putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean>;

  /** Replaces a file; readers see the old content or the new. */
  put(path: string, bytes: Uint8Array): Promise<void>;

  /** Files that are already gone are no error. */
  delete(paths: readonly string[]): Promise<void>;

  /** Deletes a file, or a folder with all that is in it. A crash may leave a part. */
  deleteAll(path: string): Promise<void>;

  /** Renames a file or folder, if it is there, to a path that is free. After a crash, a second call finishes it. */
  move(from: string, to: string): Promise<void>;

  /** A local folder in which the engine may write files for `upload`. */
  scratch(): Promise<string>;

  /** Moves finished files from the scratch folder into the store. */
  upload(files: readonly Upload[]): Promise<void>;

  /** Local paths at which the engine can read these immutable files, valid until `release` is called. */
  localize(paths: readonly string[]): Promise<LocalFiles>;
}

export interface LocalFiles {
  readonly paths: readonly string[];
  release(): void;
}
