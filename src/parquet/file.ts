/**
 * Writes text as Parquet, straight from the bytes in which it was found. Having the engine parse the same text once
 * more and write it takes about four times as long.
 */
import { type FileHandle, open } from 'node:fs/promises';
import { Block } from './block.js';
import { type Chunk, sizeOf } from './chunk.js';
import { Footer, type NamedType, PARQUET_MAGIC } from './footer.js';
import { type RowGroup, RowGroupBuilder } from './row-group.js';
import { boundsOf, runsChunk } from './run-column.js';
import type { Runs } from './runs.js';
import { TypeHints } from './type-hints.js';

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

/** Columns that were given as runs have bounds, and the others specimens. */
export type Summary = Pick<Chunk, 'nulls' | 'bounds' | 'hints'>;

export interface WrittenFile {
  readonly rows: number;
  readonly size: number;
  readonly summaries: ReadonlyMap<string, Summary>;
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
  const summaries = new Map<string, Summary>();
  let [total, size] = [0, 0];
  const builder = new RowGroupBuilder();
  const file = await open(path, 'wx');
  try {
    let pending: Uint8Array[] = [Buffer.from(PARQUET_MAGIC)];
    const flush = async (): Promise<void> => {
      size += sizeOf(pending);
      await writeAll(file, pending);
      pending = [];
    };
    for (const { rows, chunks: given } of rowGroups(builder, columns, sections)) {
      if (total > 0) await flush();
      signal?.throwIfAborted();
      const chunks = columns.map(({ name, type, runs }, index) => {
        const chunk =
          given[index] ?? runsChunk(readers[index]?.(rows) ?? [{ value: null, rows }], type, runs?.counts ?? false);
        summaries.set(name, combined(summaries.get(name), chunk));
        pending.push(...chunk.parts);
        return chunk;
      });
      footer.add(rows, chunks);
      total += rows;
    }
    pending.push(...footer.bytes());
    await flush();
  } finally {
    builder.clear();
    await file.close();
  }
  return { rows: total, size, summaries };
}

async function writeAll(file: FileHandle, parts: readonly Uint8Array[]): Promise<void> {
  const { bytesWritten } = await file.writev(parts as Uint8Array[]);
  if (bytesWritten < sizeOf(parts)) await file.writeFile(Buffer.concat(parts).subarray(bytesWritten));
}

function combined(before: Summary | undefined, { nulls, bounds, hints }: Summary): Summary {
  if (!before) return { nulls, bounds, hints };
  return {
    nulls: before.nulls + nulls,
    bounds: boundsOf([...(before.bounds ?? []), ...(bounds ?? [])]),
    hints: TypeHints.merge([...(before.hints ?? []), ...(hints ?? [])]),
  };
}

/** Blocks that follow each other share row groups, whatever their sections. Runs alone make one. */
function* rowGroups(
  builder: RowGroupBuilder,
  columns: readonly Column[],
  sections: readonly Section[],
): Generator<RowGroup> {
  if (sections.length === 0) yield { rows: Math.max(...columns.map(({ runs }) => runs?.rows ?? 0)), chunks: [] };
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
