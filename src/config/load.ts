import { readdir, readFile, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { LakefeedError, messageOf, unlessMissing } from '../core/errors.js';
import { checkConfig, type Config, parseConfig } from './config.js';
import type { LineProblem } from './document.js';
import type { Environment } from './environment.js';
import { ConfigError, type Path } from './error.js';
import { stampOf } from './stamps.js';
import { decodeText } from './text.js';

export const CONFIG_FILE = 'lakefeed.yaml';

/** lakefeed.yaml as it was read. */
export interface ConfigSource {
  /** Undefined if there is no such file. */
  readonly text: string | undefined;
  readonly stamp: string;
  readonly savedAt: number;
}

export interface ReadOptions {
  /** Settings to leave out. */
  readonly omitted?: readonly Path[];
  /** Goes on with what could be parsed of a file that is not valid YAML. */
  readonly despiteSyntax?: boolean;
}

/** `input` is the settings as written, where the file could be parsed. */
export type ConfigReading = { readonly input?: unknown } & (
  { readonly config: Config } | { readonly problems: readonly LineProblem[] }
);

/** The config of the project in a folder; the defaults if it has no lakefeed.yaml. */
export async function loadConfig(dir: string, environment: Environment = process.env): Promise<Config> {
  return configFrom(dir, await readSource(dir), environment);
}

export async function configFrom(dir: string, source: ConfigSource, environment: Environment): Promise<Config> {
  const reading = await readConfig(dir, source, environment);
  if ('config' in reading) return reading.config;
  throw inFileOrder(reading.problems);
}

export async function readConfig(
  dir: string,
  { text, stamp, savedAt }: ConfigSource,
  environment: Environment,
  { omitted = [], despiteSyntax = false }: ReadOptions = {},
): Promise<ConfigReading> {
  const stamped = (config: Config): Config => {
    return { ...config, savedAt, stamps: new Map([[resolve(dir, CONFIG_FILE), stamp], ...config.stamps]) };
  };
  if (text === undefined) return { config: stamped(parseConfig(withBrokers({}, environment), dir)) };

  const { ConfigDocument } = await import('./document.js');
  const document = new ConfigDocument(CONFIG_FILE, text, environment);
  if (document.problems.length > 0 && !despiteSyntax) return { problems: document.problems };

  const inputOf = (): unknown => omitted.reduce(without, withBrokers(document.value(), environment));
  const first = checkConfig(inputOf(), dir, document, environment);
  const reread = 'config' in first ? [] : first.faults.filter(({ path, misfit }) => misfit && document.reread(path));
  const input = inputOf();
  const second = reread.length > 0 ? checkConfig(input, dir, document, environment) : first;
  if ('config' in second) return { input, config: stamped(second.config) };
  const problems = second.faults.map((fault) => {
    // If a value fits neither as text nor as a number or boolean, report the error from the first attempt.
    const { path, why, fix, variable } =
      (fault.misfit && reread.find((earlier) => isDeepStrictEqual(earlier.path, fault.path))) || fault;
    const line = document.lineOf(path) ?? 0;
    return { line, where: document.locate(...path), why: document.redact(why), fix, path, variable };
  });
  return { input, problems };
}

export function inFileOrder(problems: readonly LineProblem[]): ConfigError {
  const sorted = problems.toSorted((a, b) => a.line - b.line);
  return new ConfigError(sorted.map(({ line, where, why, fix }) => ({ line, where, why, fix })));
}

function without(settings: unknown, [key, ...rest]: Path): unknown {
  if (typeof settings !== 'object' || settings === null) return settings;
  if (Array.isArray(settings)) return settings.map((item: unknown, at) => (at === key ? without(item, rest) : item));
  const kept = Object.entries(settings).filter(([name]) => name !== key || rest.length > 0);
  return Object.fromEntries(kept.map(([name, value]) => [name, name === key ? without(value, rest) : value]));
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

export async function readSource(dir: string): Promise<ConfigSource> {
  const path = join(dir, CONFIG_FILE);
  const stamp = stampOf(path);
  const text = await readText(dir);
  return { text, stamp, savedAt: (await unlessMissing(stat(path)))?.mtimeMs ?? Date.now() };
}

/** Reads lakefeed.yaml, if any. Refuses a near miss such as lakefeed.yml, which would silently run with defaults. */
async function readText(dir: string): Promise<string | undefined> {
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
