/**
 * Writes text as Parquet, straight from the bytes in which it was found. Having the engine parse the same text once
 * more and write it takes about four times as long.
 */
import { open } from 'node:fs/promises';
import { Block } from './block.js';
import { type Chunk, sizeOf } from './chunk.js';
import { Footer, type NamedType, PARQUET_MAGIC } from './footer.js';
import { type RowGroup, RowGroupBuilder } from './row-group.js';
import { boundsOf, runsChunk } from './run-column.js';
import type { Runs } from './runs.js';

/** Consecutive rows, by slot: as text, or already encoded and to be fetched when they are needed. */
export type Stretch = Block | (() => RowGroup);

export interface Section {
  readonly stretches: readonly Stretch[];
  /** The slot of each column that these rows have. */
  readonly slots: ReadonlyMap<string, number>;
}

export interface Column extends NamedType {
  /** Its values, for the whole file. Without them it is text, and comes from the sections. */
  readonly runs?: Runs;
}

export interface WrittenFile {
  readonly rows: number;
  readonly size: number;
  /** By column name. Only those that were given as runs have bounds. */
  readonly statistics: ReadonlyMap<string, Pick<Chunk, 'nulls' | 'bounds'>>;
}

/** The file is not flushed to disk. */
export async function writeParquet(
  path: string,
  columns: readonly Column[],
  sections: readonly Section[],
  signal?: AbortSignal,
): Promise<WrittenFile> {
  const footer = new Footer(columns);
  const readers = columns.map(({ runs }) => runs?.reader());
  const statistics = new Map<string, Pick<Chunk, 'nulls' | 'bounds'>>();
  let [total, size] = [0, 0];
  const file = await open(path, 'wx');
  try {
    let pending: Uint8Array[] = [Buffer.from(PARQUET_MAGIC)];
    const flush = async (): Promise<void> => {
      size += sizeOf(pending);
      await file.writeFile(Buffer.concat(pending));
      pending = [];
    };
    for (const { rows, chunks: given } of rowGroups(columns, sections)) {
      if (total > 0) await flush();
      signal?.throwIfAborted();
      const chunks = columns.map(({ name, type, runs }, index) => {
        const chunk =
          given[index] ?? runsChunk(readers[index]?.(rows) ?? [{ value: null, rows }], type, runs?.counts ?? false);
        const { nulls = 0, bounds = [] } = statistics.get(name) ?? {};
        statistics.set(name, { nulls: nulls + chunk.nulls, bounds: boundsOf([...bounds, ...(chunk.bounds ?? [])]) });
        pending.push(...chunk.parts);
        return chunk;
      });
      footer.add(rows, chunks);
      total += rows;
    }
    pending.push(...footer.bytes());
    await flush();
  } finally {
    await file.close();
  }
  return { rows: total, size, statistics };
}

/** Blocks that follow each other share row groups, whatever their sections. */
function* rowGroups(columns: readonly Column[], sections: readonly Section[]): Generator<RowGroup> {
  const builder = new RowGroupBuilder();
  for (const section of sections) {
    const slots = columns.map(({ name }) => section.slots.get(name));
    for (const stretch of section.stretches) {
      if (stretch instanceof Block ? builder.isFullFor(stretch) : builder.rows > 0) yield builder.finish();
      if (stretch instanceof Block) builder.add(stretch, slots);
      else {
        const { rows, chunks } = stretch();
        yield { rows, chunks: slots.map((slot) => (slot === undefined ? undefined : chunks[slot])) };
      }
    }
  }
  if (builder.rows > 0) yield builder.finish();
}
