/**
 * Writes text columns as Parquet straight from the input's bytes. Having DuckDB parse the same text again and write it
 * takes about four times as long.
 */
import { type FileHandle, open } from 'node:fs/promises';
import { Block } from './block.js';
import { type Chunk, sizeOf } from './chunk.js';
import { Footer, type NamedType, PARQUET_MAGIC } from './footer.js';
import { type RowGroup, RowGroupBuilder } from './row-group.js';
import { boundsOf, runsChunk } from './run-column.js';
import type { Runs } from './runs.js';
import { TypeHints } from './type-hints.js';

/** Consecutive rows: a block of raw text, or a function that loads a row group that is already encoded. */
export type Stretch = Block | (() => RowGroup);

export interface Section {
  readonly stretches: readonly Stretch[];
  /** From a column's name to its slot, which is its index within these blocks and row groups. */
  readonly slots: ReadonlyMap<string, number>;
}

export interface Column extends NamedType {
  /**
   * The column's values for the whole file, run-length encoded. If unset, it is a text column read from the sections.
   */
  readonly runs?: Runs;
}

/** Statistics of a written column. Run-length columns have `bounds` (min and max); text columns have type hints. */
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

/** Consecutive blocks share row groups, even across sections. A file with only run-length columns has one row group. */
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
