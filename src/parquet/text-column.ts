import { viewOf } from '../core/buffers.js';
import { bytesAt, kernel, result } from '../wasm/kernel.js';
import { type Chunk, chunkOf } from './chunk.js';
import { bitsFor, packedRun, repeatedRuns } from './hybrid.js';
import { TypeHints } from './type-hints.js';

/** Encodes a column that the WebAssembly kernel has collected, padded with NULLs to `rows` rows. */
export function textChunk(column: number, rows: number): Chunk {
  kernel().finishColumn(column, rows);
  const [nulls, distinct, values] = [result(0), result(1), bytesAt(result(2), result(3))];
  const presence =
    nulls === 0 ? repeatedRuns([[1, rows]], 1) : packedRun(rows, 1, (length) => bytesAt(result(4), length));
  const encoded = (): Buffer => packedRun(rows - nulls, bitsFor(distinct), (length) => bytesAt(result(5), length));
  const codes = distinct > 0 ? { distinct, encoded: encoded() } : undefined;
  return { ...chunkOf({ rows, nulls, presence, values, codes }), hints: hintsOf(values) };
}

/** The type hints for PLAIN-encoded values, each of which is four bytes of length and then the text. */
function hintsOf(values: Buffer): string[] {
  const words = viewOf(values);
  const hints = new TypeHints();
  for (let start = 4; start <= values.length;) {
    const end = start + words.getInt32(start - 4, true);
    hints.add(values, words, start, end);
    start = end + 4;
  }
  return hints.list();
}
