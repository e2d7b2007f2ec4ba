import { createHash } from 'node:crypto';
import type { PartitionValues } from './actions.js';

const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__';
const LONGEST_FOLDER_NAME = 255;

function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (char) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

/** `region=a%3Ab/`: some readers take partition values from these names, so they must decode to the values. */
export function partitionFolder(columns: readonly string[], values: PartitionValues): string {
  return columns
    .map((column) => {
      const value = values[column];
      const key = percentEncode(column, /["#%'*/:?\\[\]^<>|]/g);
      const name = `${key}=${value ? percentEncode(value, /[^\w.-]/gu) : NULL_FOLDER}`;
      // No file system takes a longer name. The log still holds the value, and the protocol says to read it there.
      const fits = Buffer.byteLength(name) <= LONGEST_FOLDER_NAME;
      return `${fits ? name : `${key}=${createHash('sha256').update(name).digest('hex')}`}/`;
    })
    .join('');
}

/** A path relative to the table, as the log stores it. That is a URI, so the folder `a%3Ab` becomes `a%253Ab`. */
export function toLogPath(relative: string): string {
  return percentEncode(relative, /[^\w./=-]/gu);
}

export function fromLogPath(logPath: string): string {
  return decodeURIComponent(logPath);
}
