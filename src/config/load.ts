import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { LakefeedError, messageOf, unlessMissing } from '../core/errors.js';
import { checkConfig, type Checked, type Config, parseConfig } from './config.js';
import type { LineProblem } from './document.js';
import type { Environment } from './environment.js';
import { ConfigError } from './error.js';
import { decodeText } from './text.js';

export const CONFIG_FILE = 'lakefeed.yaml';

/** The config of the project in a folder; the defaults if it has no lakefeed.yaml. */
export async function loadConfig(dir: string, environment: Environment = process.env): Promise<Config> {
  const source = await readSource(dir);
  if (source === undefined) return parseConfig(withBrokers({}, environment), dir);

  const { ConfigDocument } = await import('./document.js');
  const document = new ConfigDocument(CONFIG_FILE, source, environment);
  if (document.problems.length > 0) throw inFileOrder(document.problems);

  const check = (): Checked => checkConfig(withBrokers(document.value(), environment), dir, document, environment);
  const first = check();
  if ('config' in first) return first.config;
  const reread = first.faults.filter(({ path, misfit }) => misfit && document.reread(path));
  const second = reread.length > 0 ? check() : first;
  if ('config' in second) return second.config;
  throw inFileOrder(
    second.faults.map((fault) => {
      // If a value fits neither as text nor as a number or boolean, report the error from the first attempt.
      const { path, why, fix } =
        (fault.misfit && reread.find((earlier) => isDeepStrictEqual(earlier.path, fault.path))) || fault;
      return { line: document.lineOf(path) ?? 0, where: document.locate(...path), why: document.redact(why), fix };
    }),
  );
}

function inFileOrder(problems: readonly LineProblem[]): ConfigError {
  return new ConfigError(problems.toSorted((a, b) => a.line - b.line));
}

/** The variable wins over the file, so that one file serves with and without a broker. */
function withBrokers(input: unknown, environment: Environment): unknown {
  const brokers = environment.LAKEFEED_KAFKA_BROKERS?.split(/[\s,]+/).filter(Boolean) ?? [];
  if (brokers.length === 0 || !isMapping(input)) return input;
  const kafka = input.kafka ?? {};
  return isMapping(kafka) ? { ...input, kafka: { ...kafka, brokers } } : input;
}

function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads lakefeed.yaml, if any. Refuses a near miss such as lakefeed.yml, which would silently run with defaults. */
async function readSource(dir: string): Promise<string | undefined> {
  const names = await unlessMissing(readdir(dir));
  if (!names) {
    const fix = 'Check --dir, or start a project there with `lakefeed init`.';
    throw new LakefeedError('usage', { where: dir, why: 'there is no such folder', fix });
  }
  if (!names.includes(CONFIG_FILE)) {
    const nearMiss = names.find((name) => /^lakefeed\.ya?ml(\.txt)?$/i.test(name));
    if (nearMiss === undefined) return undefined;
    throw new LakefeedError('usage', { where: nearMiss, why: 'it would be ignored', fix: `Name it ${CONFIG_FILE}.` });
  }
  const bytes = await readFile(join(dir, CONFIG_FILE)).catch((cause: unknown) => {
    throw new LakefeedError('usage', { where: CONFIG_FILE, why: `it cannot be read (${messageOf(cause)})` }, { cause });
  });
  const source = decodeText(bytes);
  if (source !== undefined) return source;
  throw new LakefeedError('usage', { where: CONFIG_FILE, why: 'it is not UTF-8', fix: 'Save it as UTF-8.' });
}
