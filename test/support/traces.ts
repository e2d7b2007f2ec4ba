/** Searches a project's lake and checkpoint folder for a value. It needs no test runner, so the soak shares it. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { readParquetRows } from '../../src/delta/checkpoint-read.js';

const asText = (rows: unknown) => JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? `${value}` : value));

/** The files and folders that have the text in their name, their bytes or, for Parquet, any row at all. */
export async function tracesOf(dir: string, text: string, folders = ['lake', 'checkpoints']) {
  const found: string[] = [];
  for (const folder of folders.map((name) => join(dir, name)).filter(existsSync)) {
    for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
      const path = join(folder, name);
      const bytes = statSync(path).isFile() ? readFileSync(path) : Buffer.alloc(0);
      const isParquet = bytes.length > 8 && bytes.subarray(-4).toString() === 'PAR1';
      const unpacked = isParquet ? asText(await readParquetRows(bytes)) : '';
      if (name.includes(text) || bytes.includes(text) || unpacked.includes(text)) found.push(relative(dir, path));
    }
  }
  return found;
}
