/**
 * Where the rows of a batch wait for their place in bronze. Nothing reads a landed file twice: its bytes are hashed,
 * checked and buffered in one pass, so what is loaded is what was hashed, whatever happens to the file meanwhile.
 */
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { sum } from '../../core/collections.js';
import { Block } from '../../parquet/block.js';
import { sizeOf, type Value } from '../../parquet/chunk.js';
import type { Stretch } from '../../parquet/file.js';
import { type RowGroup, RowGroupBuilder } from '../../parquet/row-group.js';
import type { Runs } from '../../parquet/runs.js';
import type { Chunks } from '../bytes/chunks.js';
import { notedFrom, type SystemColumn, temporaryPath, type Workspace } from '../records.js';

/** What one data file should hold at most, give or take a block of rows. */
export const DATA_FILE = { rows: 500_000, bytes: 64 * 2 ** 20 } as const;

/** Small enough to stay in the processor's cache while its columns are encoded. The widest row fits. */
export const BLOCK = { bytes: 2 ** 17, cells: 2 ** 15 } as const;

/** A piece of up to this size is kept as text, so that many can share a row group. */
const SMALL_PIECE_BYTES = 2 ** 20;

/** Once a buffer holds this much, small pieces are encoded too. From a quarter of it, what is encoded goes to disk. */
const HELD_BYTES = 192 * 2 ** 20;

/** Consecutive rows of one input. */
export interface Piece {
  rows: number;
  /** The size of their text. */
  bytes: number;
  readonly stretches: Stretch[];
  /** The system columns that have no slot. Each may stop short, and is NULL from there on. */
  readonly notes: Map<SystemColumn, Runs>;
}

/** Rows are written by one reader at a time. */
export class RowBuffer {
  readonly #block = new Block(Buffer.allocUnsafeSlow(2 * BLOCK.bytes), new Int32Array(2 * BLOCK.cells));
  readonly #builder = new RowGroupBuilder();
  #pieces: Piece[] = [];
  #piece = emptyPiece();
  /** The blocks of the piece, for as long as it is small. */
  #kept: Block[] | undefined = [];
  #held = 0;

  constructor(
    readonly workspace: Workspace,
    private readonly heldBytes = HELD_BYTES,
  ) {
    const builder = this.#builder;
    workspace.session.defer(() => builder.clear());
  }

  /** A local copy, for formats that are not read from front to back. */
  async copyOf(chunks: Chunks): Promise<string> {
    const path = temporaryPath(this.workspace);
    writeFileSync(path, '');
    for await (const chunk of chunks) appendFileSync(path, chunk);
    return path;
  }

  /** The block to write rows into, with room for at least one that has this many slots. Call `ended` afterwards. */
  open(width: number): Block {
    const block = this.#block;
    if (width > block.width) {
      this.#flush();
      block.width = width;
    }
    return block;
  }

  /** Writes one row, in which a value's index is its slot. */
  row(values: readonly (string | null | undefined)[]): void {
    const block = this.open(Math.max(1, values.length));
    values.forEach((value, slot) => typeof value === 'string' && block.set(slot, value));
    this.ended(1);
  }

  /** Gives a system column a value in the next row, or so many rows after it. With `count`, in a run of rows. */
  note(name: SystemColumn, value: Value | undefined, ahead = 0, count = 1): void {
    if (value === undefined) return;
    const { notes, rows } = this.#piece;
    notedFrom(notes, name, rows + ahead).push(value, count);
  }

  /** Counts the rows that were just written. */
  ended(rows: number): void {
    const [block, piece] = [this.#block, this.#piece];
    block.rows += rows;
    piece.rows += rows;
    if (block.used < BLOCK.bytes / 2 && block.room > 0) return;
    this.#flush();
    if (piece.rows >= DATA_FILE.rows || piece.bytes >= DATA_FILE.bytes) this.#cut();
  }

  /** All that was written since the last call, in at least one piece. */
  take(): Piece[] {
    if (this.#piece.rows > 0 || this.#pieces.length === 0) this.#cut();
    this.#block.width = 0;
    return this.#pieces.splice(0);
  }

  /** Forgets what has not been taken. */
  discard(): void {
    this.#block.clear();
    this.#builder.clear();
    [this.#pieces, this.#piece, this.#kept] = [[], emptyPiece(), []];
  }

  #cut(): void {
    this.#flush();
    if (this.#builder.rows > 0) this.#finishRowGroup();
    for (const block of this.#kept ?? []) {
      this.#piece.stretches.push(block);
      this.#held += block.used + block.cells.byteLength;
    }
    this.#pieces.push(this.#piece);
    [this.#piece, this.#kept] = [emptyPiece(), []];
  }

  #flush(): void {
    const block = this.#block;
    if (block.rows === 0) return;
    this.#piece.bytes += block.used;
    const isSmall = this.#piece.bytes <= SMALL_PIECE_BYTES && this.#piece.rows * block.width <= SMALL_PIECE_BYTES;
    if (this.#kept && isSmall && this.#held < this.heldBytes) this.#kept.push(block.compact());
    else {
      for (const one of [...(this.#kept ?? []), block]) {
        if (this.#builder.isFullFor(one)) this.#finishRowGroup();
        this.#builder.add(one);
      }
      this.#kept = undefined;
    }
    block.clear();
  }

  #finishRowGroup(): void {
    const group = this.#builder.finish();
    const fits = this.#held < this.heldBytes / 4;
    if (fits) this.#held += sum(group.chunks.map((chunk) => sizeOf(chunk?.parts ?? [])));
    this.#piece.stretches.push(fits ? () => group : spilled(group, temporaryPath(this.workspace)));
  }
}

function spilled(group: RowGroup, path: string): () => RowGroup {
  writeFileSync(path, serialize(group));
  return () => deserialize(readFileSync(path)) as RowGroup;
}

function emptyPiece(): Piece {
  return { rows: 0, bytes: 0, stretches: [], notes: new Map() };
}
