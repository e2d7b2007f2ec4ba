/**
 * The engine never reads a landed file. It reads a spool: strict CSV in which every row has been checked, and into
 * which clean input is simply copied. So what is loaded is what was hashed, whatever happens to the file meanwhile.
 */
import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Chunks } from '../bytes/chunks.js';
import type { Workspace } from '../records.js';

/** What one data file should hold at most, give or take a run of rows. */
export const DATA_FILE = { rows: 500_000, bytes: 64 * 2 ** 20 } as const;

const BUFFER_BYTES = 2 ** 18;
const SMALL_PIECE_BYTES = 2 ** 20;
const HELD_BYTES = 64 * 2 ** 20;

/** Whole rows of spooled text. */
export interface Piece {
  rows: number;
  bytes: number;
  /** No row is longer. */
  longest: number;
  /** Small pieces stay in memory, so that many can share one file. */
  held: Buffer[];
  path?: string;
}

/** The temporary files of one batch, and the piece that is being written. Rows are written by one reader at a time. */
export class Spool {
  /** Readers may write up to what they have reserved straight into this, and move `used`. */
  buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  used = 0;
  #pieces: Piece[] = [];
  #piece = emptyPiece();
  #held = 0;

  constructor(readonly workspace: Workspace) {}

  /** The name for a file that is removed when the session ends. */
  temporaryPath(): string {
    const path = join(this.workspace.scratch, `${randomUUID()}.spool`);
    this.workspace.session.defer(() => rm(path, { force: true }));
    return path;
  }

  /** A local copy, for formats that are not read from front to back. */
  async copyOf(chunks: Chunks): Promise<string> {
    const path = this.temporaryPath();
    for await (const chunk of chunks) appendFileSync(path, chunk);
    return path;
  }

  reserve(bytes: number): void {
    if (this.used + bytes <= this.buffer.length) return;
    this.#flush();
    if (bytes > this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(bytes);
  }

  copy(bytes: Buffer, start: number, end: number): void {
    if (end - start < BUFFER_BYTES) {
      this.reserve(end - start);
      this.used += bytes.copy(this.buffer, this.used, start, end);
    } else {
      this.#flush();
      this.#store(bytes.subarray(start, end));
    }
  }

  /** Writes one row, given with its line end. */
  row(text: string): void {
    const length = Buffer.byteLength(text);
    this.reserve(length);
    this.used += this.buffer.write(text, this.used);
    this.ended(1, length);
  }

  /** Counts the rows that were just written. */
  ended(rows: number, longest: number): void {
    const piece = this.#piece;
    piece.rows += rows;
    if (longest > piece.longest) piece.longest = longest;
    if (piece.rows >= DATA_FILE.rows || piece.bytes >= DATA_FILE.bytes) this.#cut();
  }

  /** All that was written since the last call, in at least one piece. */
  take(): Piece[] {
    if (this.#piece.rows > 0 || this.#pieces.length === 0) this.#cut();
    return this.#pieces.splice(0);
  }

  /** Forgets what has not been taken. */
  discard(): void {
    this.used = 0;
    this.#pieces = [];
    this.#piece = emptyPiece();
  }

  #cut(): void {
    this.#flush();
    this.#pieces.push(this.#piece);
    this.#piece = emptyPiece();
  }

  #flush(): void {
    if (this.used > 0) this.#store(this.buffer.subarray(0, this.used));
    this.used = 0;
  }

  #store(bytes: Buffer): void {
    const piece = this.#piece;
    piece.bytes += bytes.length;
    if (!piece.path && piece.bytes <= SMALL_PIECE_BYTES && this.#held < HELD_BYTES) {
      piece.held.push(Buffer.from(bytes));
      this.#held += bytes.length;
      return;
    }
    piece.path ??= this.temporaryPath();
    for (const part of [...piece.held.splice(0), bytes]) appendFileSync(piece.path, part);
  }
}

function emptyPiece(): Piece {
  return { rows: 0, bytes: 0, longest: 0, held: [] };
}

/** A field of the spool, in which only an unquoted empty one is NULL. */
export function spoolField(value: string | number | null | undefined): string {
  return value === null || value === undefined ? '' : `"${String(value).replaceAll('"', '""')}"`;
}
