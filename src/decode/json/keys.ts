import { foldHeader } from '../../core/headers.js';
import { foldName } from '../../core/names.js';
import { stringEnd } from './syntax.js';

/** A place in the buffered row. It is given out when a valid record first needs it. */
export interface Column {
  readonly header: string;
  slot?: number;
  /** Where the value goes if a record has the key once more. */
  twin?: Column;
  /** The last record that had it, and the last input. */
  record?: number;
  input?: object;
}

export interface Key {
  /** As written, with its quotes. */
  readonly bytes: Buffer;
  /** The same, four bytes at a time for as far as that goes. */
  readonly words: Int32Array;
  readonly column: Column;
  /** The key that followed last time. Records tend to be alike, so most keys are recognised without a look-up. */
  next?: Key;
}

/**
 * The keys met in a batch's records. Files that share this object put a key in the same slot, so their rows can be
 * joined.
 */
export class Keys {
  readonly start: Pick<Key, 'next'> = {};
  /** Slots given out, and records read. */
  slots = 0;
  records = 0;
  readonly #keys = new Map<string, Key>();
  readonly #columns = new Map<string, Column>();
  /** By `foldHeader`. */
  readonly #firstSpelled = new Map<string, Column>();
  #viewed: Buffer | undefined;
  #view: DataView = new DataView(new ArrayBuffer(0));

  /**
   * In a file each spelling is a column. Each message stands alone, so among those `userId` and `user_id` are one,
   * unless the message that brings the second spelling has the first too. For the name `loose`, symbols do not count
   * either: `deleted` and `__deleted` are one.
   */
  constructor(
    private readonly scope: 'file' | 'message',
    private readonly loose?: string,
  ) {}

  /** The key at a position, or the fault that is there instead. */
  read(bytes: Buffer, at: number, limit: number, previous: Pick<Key, 'next'>): Key | number {
    const expected = previous.next;
    if (expected && at + expected.bytes.length <= limit && this.#isAt(expected, bytes, at)) return expected;
    const end = stringEnd(bytes, at, limit);
    if (end < 0) return end;
    const written = bytes.toString('latin1', at, end);
    let key = this.#keys.get(written);
    if (!key) {
      const column = this.#column(JSON.parse(bytes.toString('utf8', at, end)) as string, bytes);
      const words = Int32Array.from({ length: (end - at) >> 2 }, (_, index) => bytes.readInt32LE(at + 4 * index));
      key = { bytes: Buffer.from(written, 'latin1'), words, column, next: undefined };
      this.#keys.set(written, key);
    }
    return (previous.next = key);
  }

  /** Keys are most of the bytes of a JSON file, so this is most of the work of reading one. */
  #isAt({ bytes: expected, words }: Key, bytes: Buffer, at: number): boolean {
    if (this.#viewed !== bytes) this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#viewed = bytes;
    const view = this.#view;
    let index = 0;
    for (; index < words.length; index++) if (view.getInt32(at + 4 * index, true) !== words[index]) return false;
    for (index *= 4; index < expected.length; index++) if (bytes[at + index] !== expected[index]) return false;
    return true;
  }

  #column(header: string, bytes: Buffer): Column {
    const column =
      this.#columns.get(header) ?? (this.scope === 'file' ? newColumn(header) : this.#shared(header, bytes));
    this.#columns.set(header, column);
    return column;
  }

  /** The column for a spelling that no earlier message had. */
  #shared(header: string, message: Buffer): Column {
    const isLoose = this.loose !== undefined && foldName(header) === foldName(this.loose);
    const folded = isLoose ? foldName(header) : foldHeader(header);
    const first = this.#firstSpelled.get(folded);
    if (first && !keysOf(message).some((key) => this.#columns.get(key) === first)) return first;
    const column = newColumn(header);
    if (!first) this.#firstSpelled.set(folded, column);
    return column;
  }
}

function keysOf(message: Buffer): string[] {
  try {
    return Object.keys(JSON.parse(message.toString().trim()) as object);
  } catch {
    return [];
  }
}

export function newColumn(header: string): Column {
  return { header, slot: undefined, twin: undefined, record: undefined, input: undefined };
}
