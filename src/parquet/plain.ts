import { grown, viewOf } from '../core/buffers.js';
import { Specimens } from '../core/specimens.js';

/** Past this, the call to copy a value costs less than the loop. */
const LONG_VALUE = 128;

/** Text values in Parquet's plain encoding: four bytes of length, then the text. */
export class PlainValues {
  bytes: Buffer = Buffer.allocUnsafe(64);
  view = viewOf(this.bytes);
  used = 0;

  /** `source` and `words` are the same bytes, and go on for a word after the value. */
  add(source: Buffer, words: DataView, start: number, length: number): void {
    if (this.used + length + 12 > this.bytes.length) {
      this.bytes = grown(this.bytes, this.used, this.used + length + 12);
      this.view = viewOf(this.bytes);
    }
    const { view } = this;
    const to = this.used + 4;
    view.setInt32(to - 4, length, true);
    if (length > LONG_VALUE) source.copy(this.bytes, to, start, start + length);
    else for (let at = 0; at < length; at += 4) view.setInt32(to + at, words.getInt32(start + at, true), true);
    this.used = to + length;
  }

  specimens(): string[] {
    const { bytes, view, used } = this;
    const specimens = new Specimens();
    for (let start = 4; start <= used;) {
      const end = start + view.getInt32(start - 4, true);
      specimens.add(bytes, view, start, end);
      start = end + 4;
    }
    return specimens.list();
  }

  get content(): Buffer {
    return this.bytes.subarray(0, this.used);
  }
}
