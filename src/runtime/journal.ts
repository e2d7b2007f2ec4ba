/**
 * Writes the checkpoint folder (`offsets/`, `commits/`, progress.jsonl), which is only for people to read. Unlike in
 * Spark, no position is recovered from it: positions are in the Delta tables.
 */
import { appendFile, copyFile, open, readdir, rm, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, unlessMissing } from '../core/errors.js';
import { inFolder, replaceJsonFile } from '../core/files.js';
import type { JsonObject } from '../core/json.js';
import type { Logger } from '../core/logger.js';
import { FORMAT_VERSION, type TableName } from '../lake/lake.js';
import type { Metrics } from '../lake/stage.js';

export const BATCHES_KEPT = 100;
const PROGRESS_BYTES = 8 * 2 ** 20;

export interface BatchPlan extends JsonObject {
  readonly stage: string;
  readonly batch: number;
  readonly started_at: string;
  readonly input: JsonObject;
}

/** A line of progress.jsonl. */
export interface BatchRecord extends BatchPlan, Metrics {
  readonly table: TableName;
  readonly version: number;
  readonly duration_ms: number;
  readonly rows_scanned: number;
  readonly bytes_written: number;
}

export class Journal {
  readonly #swept = new Set<string>();
  #appended = false;
  #appending: Promise<unknown> = Promise.resolve();

  constructor(
    readonly folder: string,
    private readonly logger: Logger,
  ) {}

  planned(plan: BatchPlan): Promise<void> {
    return this.#bestEffort(this.#writeEntry('offsets', plan));
  }

  async committed(record: BatchRecord): Promise<void> {
    const appended = this.#appending.then(() => this.#bestEffort(this.#append(record)));
    this.#appending = appended;
    await Promise.all([appended, this.#bestEffort(this.#writeEntry('commits', record))]);
  }

  async #writeEntry(kind: 'offsets' | 'commits', entry: BatchPlan): Promise<void> {
    const folder = join(this.folder, ...entry.stage.split('.'), kind);
    await replaceJsonFile(join(folder, `${entry.batch}.json`), { format: FORMAT_VERSION, ...entry });
    const oldest = entry.batch - BATCHES_KEPT;
    const isStale = (name: string): boolean => Number.parseInt(name) <= oldest || Number.parseInt(name) > entry.batch;
    const stale = this.#swept.has(folder) ? [`${oldest}.json`] : (await readdir(folder)).filter(isStale);
    this.#swept.add(folder);
    await Promise.all(stale.map((name) => rm(join(folder, name), { force: true })));
  }

  async #append(record: BatchRecord): Promise<void> {
    const path = join(this.folder, 'progress.jsonl');
    const size = (await unlessMissing(stat(path)))?.size ?? 0;
    if (size > 0 && !this.#appended && !(await endsItsLine(path, size))) await appendFile(path, '\n');
    this.#appended = true;
    if (size > PROGRESS_BYTES) {
      // Copied and emptied, not renamed, so that a plain `tail -f` goes on following it.
      await copyFile(path, join(this.folder, 'progress.1.jsonl'));
      await truncate(path);
    }
    await inFolder(path, () =>
      appendFile(path, `${JSON.stringify({ format: FORMAT_VERSION, ...record, input: undefined })}\n`),
    );
  }

  async #bestEffort(write: Promise<void>): Promise<void> {
    await write.catch((error: unknown) => {
      this.logger.warn({}, `Could not write a checkpoint file (the tables are not affected): ${messageOf(error)}`);
    });
  }
}

/** A crash may have left half a line. */
async function endsItsLine(path: string, size: number): Promise<boolean> {
  const file = await open(path);
  try {
    return (await file.read(Buffer.alloc(1), 0, 1, size - 1)).buffer.toString() === '\n';
  } finally {
    await file.close();
  }
}
