/** CRC-32C (Castagnoli), as in Kafka's record batches, eight bytes at a step. */
const POLYNOMIAL: u32 = 0x82f63b78;

/** Table `k` holds the CRC of each byte followed by `k` zero bytes. */
const TABLES = memory.data(8 * 256 * 4, 4);

function entry(table: u32, byte: u32): u32 {
  return load<u32>(TABLES + 4 * (256 * table + (byte & 0xff)));
}

function fillTables(): void {
  for (let index: u32 = 0; index < 8 * 256; index++) {
    let crc = index < 256 ? index : load<u32>(TABLES + 4 * (index - 256));
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ select<u32>(POLYNOMIAL, 0, crc & 1);
    store<u32>(TABLES + 4 * index, crc);
  }
}

export function crc32c(at: usize, length: usize): u32 {
  if (entry(0, 1) === 0) fillTables();
  let crc: u32 = 0xffffffff;
  for (; length >= 8; at += 8, length -= 8) {
    const low = load<u32>(at) ^ crc;
    const high = load<u32>(at, 4);
    crc = entry(7, low) ^ entry(6, low >>> 8) ^ entry(5, low >>> 16) ^ entry(4, low >>> 24);
    crc ^= entry(3, high) ^ entry(2, high >>> 8) ^ entry(1, high >>> 16) ^ entry(0, high >>> 24);
  }
  for (; length > 0; at++, length--) crc = (crc >>> 8) ^ entry(0, crc ^ load<u8>(at));
  return ~crc;
}
