/** Spare bytes after every buffer, so that 16-byte SIMD loads and stores may run past its end. */
const PADDING: usize = 32;

/** Memory that grows as it is filled. */
@unmanaged
export class Bytes {
  start: usize = 0;
  size: usize = 0;
  used: usize = 0;

  /** Makes room for `more` bytes, which may move the buffer. Returns the address of the first free byte. */
  reserve(more: usize): usize {
    if (this.used + more + PADDING > this.size) {
      this.size = max<usize>(2 * this.size, this.used + more + PADDING);
      this.start = this.start ? heap.realloc(this.start, this.size) : heap.alloc(this.size);
    }
    return this.start + this.used;
  }

  free(): void {
    if (this.start) heap.free(this.start);
    heap.free(changetype<usize>(this));
  }
}

const shared = new Bytes();

export function area(size: usize): usize {
  return shared.reserve(size);
}

const RESULTS = memory.data(64, 8);

export function results(): usize {
  return RESULTS;
}

export function setResult(index: usize, value: usize): void {
  store<usize>(RESULTS + 4 * index, value);
}

export function sameBytes(a: usize, b: usize, length: usize): bool {
  for (; length > 16; length -= 16, a += 16, b += 16) {
    if (v128.any_true(v128.xor(v128.load(a), v128.load(b)))) return false;
  }
  return usize(ctz(~i8x16.bitmask(i8x16.eq(v128.load(a), v128.load(b))))) >= length;
}
