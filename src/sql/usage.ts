import { sum } from '../core/collections.js';

/** What a session, and those beside it, have read and written. A batch reports it in progress.jsonl. */
export class Usage {
  /** The rows of the files or row groups that were handed to DuckDB, deleted rows included. */
  rowsScanned = 0;
  readonly #sizes = new Map<string, number>();

  /** Counts data files and files of deletion vectors. One that is named twice counts once. */
  wrote(files: readonly { readonly path: string; readonly size: number }[]): void {
    for (const { path, size } of files) this.#sizes.set(path, size);
  }

  get bytesWritten(): number {
    return sum(this.#sizes.values());
  }
}
