/**
 * As much of a config as can be read, for commands that use none of its secrets. An unset variable gets a stand-in, and
 * a setting that is refused is left out.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Config } from './config.js';
import type { Environment } from './environment.js';
import { type ConfigError, type Path, valueAt } from './error.js';
import { inFileOrder, readConfig, readSource } from './load.js';

export interface PartialConfig {
  readonly config: Config;
  /** Why `run` would refuse it even with every variable set. */
  readonly refusal?: ConfigError;
}

const STAND_IN = '\uE002unset\uE002';

/** Without these, nothing can be found. */
const LOCATIONS: Path = ['lake', 'checkpoints'];

export async function loadPartialConfig(
  dir: string,
  environment: Environment = process.env,
  { needsLake = true } = {},
): Promise<PartialConfig> {
  const essential = needsLake ? LOCATIONS : [];
  const source = await readSource(dir);
  const filled = { ...environment };
  const omitted: Path[] = [];
  let refusal: ConfigError | undefined;
  let unset: ConfigError | undefined;
  let written: unknown;
  for (;;) {
    const read = await readConfig(dir, source, filled, { omitted, despiteSyntax: refusal !== undefined });
    if (omitted.length === 0) written = read.input;
    const hasStandIn = (path: Path): boolean => JSON.stringify(valueAt(written, path) ?? '').includes(STAND_IN);
    if (unset && essential.some((key) => hasStandIn([key]))) throw unset;
    if ('config' in read) {
      const isUnknown = (...path: Path): boolean =>
        refusal !== undefined ||
        hasStandIn(path) ||
        JSON.stringify(valueAt(read.config, path) ?? '').includes(STAND_IN);
      return { config: { ...read.config, isUnknown }, refusal };
    }

    const variables = read.problems.flatMap(({ variable }) => variable ?? []);
    if (variables.length > 0) {
      unset ??= inFileOrder(read.problems);
      for (const name of variables) filled[name] = STAND_IN;
      continue;
    }
    const own = read.problems.filter(({ path }) => !path || !hasStandIn(path));
    const isFirstRefusal = refusal === undefined && omitted.length === 0 && own.length > 0;
    if (isFirstRefusal) refusal = inFileOrder(own);
    const paths = read.problems.flatMap(({ path }) => (path ? [enclosing(path, omitted)] : []));
    const isHopeless = paths.some(([key]) => key === undefined || essential.includes(key));
    if (isHopeless || (paths.length === 0 && !isFirstRefusal)) throw refusal ?? unset ?? inFileOrder(read.problems);
    omitted.push(...paths);
  }
}

/** What to leave out next. If leaving out a setting did not help, as with a required one, its section goes. */
function enclosing(path: Path, omitted: readonly Path[]): Path {
  if (path.length === 0) return path;
  const isTried = typeof path.at(-1) === 'number' || omitted.some((other) => isDeepStrictEqual(other, path));
  return isTried ? enclosing(path.slice(0, -1), omitted) : path;
}
