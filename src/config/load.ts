import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'yaml';
import { unlessMissing } from '../core/errors.js';
import { type Config, parseConfig } from './config.js';

export const CONFIG_FILE = 'lakefeed.yaml';

/** The config of the project in a folder; the defaults if it has no lakefeed.yaml. */
export async function loadConfig(dir: string): Promise<Config> {
  const text = (await unlessMissing(readFile(join(dir, CONFIG_FILE), 'utf8'))) ?? '';
  const input = parse(text.replace(/\$\{(\w+)\}/g, (_, name: string) => process.env[name] ?? '')) as { kafka?: object };
  const brokers = process.env.LAKEFEED_KAFKA_BROKERS?.split(',');
  return parseConfig(brokers ? { ...input, kafka: { ...input?.kafka, brokers } } : input, dir);
}
