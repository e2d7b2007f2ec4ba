export type Chunks = AsyncIterable<Buffer>;

export function joined(parts: readonly Buffer[]): Buffer {
  const filled = parts.filter((part) => part.length > 0);
  return filled.length === 1 && filled[0] ? filled[0] : Buffer.concat(filled);
}

/** The next chunks of an iterator, joined: at least `size` bytes unless it ends first. */
export async function pull(iterator: AsyncIterator<Buffer>, size: number, before: Buffer[] = []): Promise<Buffer> {
  const parts = [...before];
  for (let length = 0; length < size;) {
    const next = await iterator.next();
    if (next.done) break;
    parts.push(next.value);
    length += next.value.length;
  }
  return joined(parts);
}

/** Some bytes that were pulled, and then the rest. Closing the result closes the iterator. */
export async function* resumed(head: Buffer, iterator: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  try {
    if (head.length > 0) yield head;
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
  } finally {
    await iterator.return?.();
  }
}

export interface Peeked {
  readonly head: Buffer;
  /** Takes the stream's place, and starts with `head` again. */
  readonly whole: Chunks;
  /** Closes the stream, which closing `whole` does only once that has been read from. */
  readonly close: () => Promise<unknown>;
}

/** Looks at the first bytes of a stream. */
export async function peek(chunks: Chunks, size: number): Promise<Peeked> {
  const iterator = chunks[Symbol.asyncIterator]();
  const head = await pull(iterator, size);
  return { head, whole: resumed(head, iterator), close: async () => iterator.return?.() };
}
