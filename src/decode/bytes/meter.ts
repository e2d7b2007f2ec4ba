import { LIMITS, Unreadable } from '../errors.js';

/** Counts unpacked bytes, and throws once they are out of all proportion to the file. */
export type Meter = (bytes: number) => void;

/** All long work passes a meter, so that is also where `signal` ends it. */
export function expansionMeter(packedSize: number, ratio: number, signal?: AbortSignal): Meter {
  let left = Math.max(LIMITS.freeExpansionBytes, packedSize * ratio);
  return (bytes) => {
    signal?.throwIfAborted();
    left -= bytes;
    if (left >= 0) return;
    const why = `it unpacks to more than the limit of ${ratio} times its size`;
    throw new Unreadable(why, 'If it is genuine, raise read.max_expansion.');
  };
}
