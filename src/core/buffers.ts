/** A buffer of at least `size` bytes that starts with the `kept` bytes of this one. */
export function grown(buffer: Buffer, kept: number, size: number): Buffer {
  if (size <= buffer.length) return buffer;
  const larger = Buffer.allocUnsafeSlow(Math.max(size, 2 * buffer.length));
  buffer.copy(larger, 0, 0, kept);
  return larger;
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The size of one read from a file: about two milliseconds of decoding. */
export const CHUNK_BYTES = 2 ** 17;

const issued = new WeakSet<Buffer>();
let spare: Buffer | undefined;

/**
 * A reused buffer to read a chunk of a file into. With a new one each time, garbage collection is a tenth of a load.
 */
export function chunkBuffer(): Buffer {
  const buffer = spare ?? Buffer.allocUnsafeSlow(CHUNK_BYTES);
  spare = undefined;
  issued.add(buffer);
  return buffer;
}

/** Returns a chunk to the pool once nothing reads it any more. Ignores buffers that are not from `chunkBuffer`. */
export function recycle(buffer: Buffer): void {
  if (issued.delete(buffer)) spare = buffer;
}
