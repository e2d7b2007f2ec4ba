import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';

type Decompress = (bytes: Buffer) => Promise<Uint8Array>;

/** By their number in a record batch. Each library loads when the first batch needs it. */
const CODECS: readonly Decompress[] = [
  (bytes) => Promise.resolve(bytes),
  promisify(gunzip),
  (bytes) => (createRequire(import.meta.url)('kafkajs-snappy') as () => { decompress: Decompress })().decompress(bytes),
  async (bytes) => (await import('lz4-napi')).decompressFrameSync(bytes),
  async (bytes) => (await import('fzstd')).decompress(bytes),
];

export async function decompress(codec: number, bytes: Buffer): Promise<Buffer> {
  const known = CODECS[codec];
  if (!known) throw new Error(`its compression, number ${codec}, is unknown`);
  const plain = await known(bytes);
  return Buffer.from(plain.buffer, plain.byteOffset, plain.byteLength);
}
