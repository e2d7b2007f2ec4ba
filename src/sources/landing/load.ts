/** Reads what is new in one landed file, given what the ledger knows of it. */
import { createHash, type Hash } from 'node:crypto';
import type { ReadConfig } from '../../config/schema/read.js';
import { codeOf } from '../../core/errors.js';
import { Unreadable } from '../../decode/errors.js';
import type { Decoder } from '../../decode/file.js';
import type { Decoded, Position } from '../../decode/shape.js';
import type { LedgerEntry } from '../../lake/stored/ledger.js';
import type { LandedFile, LandingStore } from './store.js';

/** Faults of one file. Any other, such as a full disk, is the stage's and makes it try again. */
const FILE_FAULTS = ['EACCES', 'EPERM', 'EIO', 'EISDIR', 'EBUSY'];

export interface StoredPosition extends Position {
  /** An unfinished last line lies beyond it. */
  readonly waiting?: boolean;
}

export type Outcome =
  | { readonly status: 'read'; readonly decoded: Decoded; readonly sha256: string }
  /** It holds the bytes that were loaded before. */
  | { readonly status: 'same' }
  | { readonly status: 'failed'; readonly error: Unreadable }
  /** It was changed or removed in mid-read, so what was read counts for nothing. */
  | { readonly status: 'disturbed' };

/** The system would not let the file be read. That can mend without the file changing. */
export class Inaccessible extends Unreadable {}

export interface LoadOptions {
  readonly store: LandingStore;
  readonly decoder: Decoder;
  readonly read: ReadConfig;
  readonly knownColumns: ReadonlySet<string>;
  readonly signal?: AbortSignal;
  /** Whether the file, if it has not changed, has been still for long enough. */
  readonly isAtRest: () => boolean;
  /** Whether a last row that was loaded, and has since grown, calls for reading the whole file anew. */
  readonly replacing: boolean;
}

export async function loadFile(
  file: LandedFile,
  known: LedgerEntry | undefined,
  options: LoadOptions,
): Promise<Outcome> {
  const isUntouched = async (): Promise<boolean> => (await options.store.stat(file.path))?.signature === file.signature;
  const startsAsKnown = async (): Promise<boolean> =>
    known?.read_bytes !== undefined &&
    known.read_bytes <= file.size &&
    (await hashOf(file, known.read_bytes, options)) === known.sha256;
  try {
    const hasGrown = await startsAsKnown();
    const stored = hasGrown && known?.position ? (JSON.parse(known.position) as StoredPosition) : undefined;
    if (hasGrown && known?.read_bytes === file.size && !stored?.waiting) return { status: 'same' };
    // With no rows to skip, what the file has become is judged afresh.
    const resume = known?.rows ? stored : undefined;

    const isFinished = async (): Promise<boolean> => options.isAtRest() && (await isUntouched());
    let result = await decode(file, options, isFinished, resume);
    if (result.decoded.resumed === 'overlapping' && options.replacing) result = await decode(file, options, isFinished);
    // A file that was only appended to meanwhile still starts with what was read, and a busy log always is.
    const stands =
      (await isUntouched()) ||
      ((await hashOf(file, file.size, options)) === result.sha256 && (await startsAsKnown()) === hasGrown);
    return stands ? { status: 'read', ...result } : { status: 'disturbed' };
  } catch (error) {
    options.signal?.throwIfAborted();
    if (!(await isUntouched())) return { status: 'disturbed' };
    if (error instanceof Unreadable) return { status: 'failed', error };
    throw error;
  }
}

async function decode(
  file: LandedFile,
  options: LoadOptions,
  isFinished: () => Promise<boolean>,
  resume?: Position,
): Promise<{ decoded: Decoded; sha256: string }> {
  const hash = createHash('sha256');
  const bytes = hashing(file, file.size, hash, options);
  try {
    // Without `return`, so that a decoder which stops short of the end, as gzip does at padding, cannot end the hashing.
    const unclosable = { [Symbol.asyncIterator]: () => ({ next: () => bytes.next() }) };
    const input = { name: file.path, size: file.size, bytes: unclosable };
    const { read, knownColumns } = options;
    const decoded = await options.decoder.decode(input, { read, knownColumns, resume, isFinished });
    while (!(await bytes.next()).done);
    return { decoded, sha256: hash.digest('hex') };
  } finally {
    await bytes.return(undefined);
  }
}

async function hashOf(file: LandedFile, length: number, options: LoadOptions): Promise<string> {
  const hash = createHash('sha256');
  const bytes = hashing(file, length, hash, options);
  while (!(await bytes.next()).done);
  return hash.digest('hex');
}

async function* hashing(
  file: LandedFile,
  length: number,
  hash: Hash,
  { store, signal }: LoadOptions,
): AsyncGenerator<Buffer, void> {
  try {
    for await (const chunk of store.read(file, length)) {
      signal?.throwIfAborted();
      hash.update(chunk);
      yield chunk;
    }
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (!FILE_FAULTS.includes(code)) throw error;
    throw new Inaccessible(`it cannot be opened or read (${code})`, 'Check its permissions.');
  }
}
