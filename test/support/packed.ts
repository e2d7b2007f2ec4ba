/** Small files in formats that Node cannot write by itself. */
import { buffer } from 'node:stream/consumers';
import { crc32, deflateRawSync } from 'node:zlib';
import { compressSync } from 'snappy';
import { pack } from 'tar-stream';
import { avroBytes } from './avro.js';

export const TABLE = 'city,units\nOslo,2\nLima,3\n';

const bytes = (base64) => Buffer.from(base64, 'base64');

/** `TABLE`, from the commands of these names. */
export const PACKED = {
  zstd: bytes('KLUv/QRYyQAAY2l0eSx1bml0cwpPc2xvLDIKTGltYSwzCsTmZVQ='),
  bzip2: bytes('QlpoOTFBWSZTWa7NR/sAAAXdgAAQAAQYAAAEqCeOICAAIahkZB6j1ChppgAsXMqBANc95oryTjbfF3JFOFCQrs1H+w=='),
  xz: bytes(
    '/Td6WFoAAATm1rRGAgAhAQwAAACPmEGcAQAYY2l0eSx1bml0cwpPc2xvLDIKTGltYSwzCgAAAACvlh++RWrMMgABMRlZGrCCH7bzfQEAAAAABFla',
  ),
};

/** An entry is its content, or a header such as `{ type: 'symlink', linkname }`. */
export function tar(entries) {
  const archive = pack();
  for (const [name, content] of Array.isArray(entries) ? entries : Object.entries(entries)) {
    const header = { name, mtime: new Date(0) };
    if (content.type) archive.entry({ ...header, ...content });
    else archive.entry(header, content);
  }
  archive.finalize();
  return buffer(archive);
}

const SYNC = Buffer.from('0123456789abcdef');

const CODECS = {
  deflate: deflateRawSync,
  snappy: (block) => Buffer.concat([compressSync(block), Buffer.from(Uint32Array.of(crc32(block)).buffer).reverse()]),
};

export function avroBlock(count, content) {
  return Buffer.concat([avroBytes('long', count), avroBytes('long', content.length), content, SYNC]);
}

/** An Avro container file with a block for each list of values. */
export function avroFile(schema, blocks, codec = 'null') {
  const header = { 'avro.schema': JSON.stringify(schema), 'avro.codec': codec };
  const packed = blocks.map((values) => {
    const block = Buffer.concat(values.map((value) => avroBytes(schema, value)));
    return avroBlock(values.length, CODECS[codec]?.(block) ?? block);
  });
  return Buffer.concat([Buffer.from('Obj\x01'), avroBytes({ type: 'map', values: 'string' }, header), SYNC, ...packed]);
}
