import { resolve } from 'node:path';
import type { z } from 'zod';
import type { Environment } from './environment.js';
import { ConfigError, type Fault, type Path, valueAt } from './error.js';
import { faultsOf, plainMessage } from './faults.js';
import { locationFaults, resolveLocations } from './folders.js';
import { withImplied } from './implied.js';
import type { GoldConfig } from './schema/gold.js';
import { projectSchema } from './schema/project.js';
import { type StreamConfig, streamSchema } from './schema/stream.js';
import { SqlFiles } from './sql-files.js';
import type { Stamps } from './stamps.js';

/** lakefeed.yaml as an object, as a user writes it. */
export type ConfigInput = z.input<typeof projectSchema>;

/** Where a config came from, as far as messages need to know. */
export interface Origin {
  /** Names a setting for a message: `lakefeed.yaml:12: gold.sales.sql`. */
  readonly locate: (...path: Path) => string;
  /** Puts `${NAME}` back where text holds a value that the config read from the environment. */
  readonly redact: (text: string) => string;
  /** The same for the values in rules and SQL alone. Other values, such as a host, help in a message. */
  readonly redactRules: (text: string) => string;
  /** A rule or SQL, or settings that hold some, with each `${NAME}` as the file has it. For showing and storing. */
  readonly asWritten: <T>(settings: T) => T;
}

/** A valid config with its defaults filled in, durations in milliseconds, and folders absolute. */
export interface Config extends Omit<z.output<typeof projectSchema>, 'gold'>, Origin {
  readonly gold: Record<string, GoldConfig>;
  readonly dir: string;
  /** Whether the user wrote a setting, even if at its default. That is how a notice about a default is answered. */
  readonly isWritten: (...path: Path) => boolean;
  /** Whether a setting, or one inside it, could not be read. Only so in a config from `loadPartialConfig`. */
  readonly isUnknown: (...path: Path) => boolean;
  /** Of lakefeed.yaml and its SQL files, as they were read. */
  readonly stamps: Stamps;
  /** When lakefeed.yaml was saved, in milliseconds since the epoch. Without the file, when the config was read. */
  readonly savedAt: number;
}

export type Checked = { readonly config: Config } | { readonly faults: readonly Fault[] };

/** Compiling a schema costs more than it saves on one config. */
const PARSED_ONCE = { jitless: true };

const AN_OBJECT: Origin = {
  locate: (...path) => path.map(String).join('.') || 'config',
  redact: (text) => text,
  redactRules: (text) => text,
  asWritten: (settings) => settings,
};

/** Refuses a config with every fault that it has. Relative folders are taken from `dir`. */
export function parseConfig(input: unknown, dir: string): Config {
  const checked = checkConfig(input ?? {}, dir, AN_OBJECT, process.env);
  if ('config' in checked) return checked.config;
  throw new ConfigError(checked.faults.map(({ path, why, fix }) => ({ where: AN_OBJECT.locate(...path), why, fix })));
}

export function checkConfig(input: unknown, dir: string, origin: Origin, environment: Environment): Checked {
  const result = projectSchema.safeParse(input, { ...PARSED_ONCE, reportInput: true, error: plainMessage });
  if (!result.success) return { faults: faultsOf(result.error.issues) };
  const isWritten = (...path: Path): boolean => valueAt(input, path) !== undefined;
  const files = new SqlFiles(dir, environment);
  const gold = Object.fromEntries(
    Object.entries(result.data.gold).map(([name, settings]) => [name, files.resolve(name, settings)]),
  );
  const config = {
    ...result.data,
    ...resolveLocations(result.data, dir),
    dir: resolve(dir),
    streams: withImplied(result.data.streams, isWritten),
    gold,
    ...withSqlFiles(origin, gold, files),
    isWritten,
    isUnknown: () => false,
    stamps: files.stamps,
    savedAt: Date.now(),
  };
  const faults = [...locationFaults(config), ...files.faults];
  return faults.length > 0 ? { faults } : { config };
}

/** Messages about SQL that came from a file name that file, and keep its secrets too. */
function withSqlFiles(origin: Origin, gold: Config['gold'], { rules }: SqlFiles): Origin {
  return {
    locate: (...path) => {
      const [section, name = '', setting] = path;
      const file = section === 'gold' && setting === 'sql' ? gold[String(name)]?.sql_file : undefined;
      return file === undefined ? origin.locate(...path) : origin.redact(`${file}: gold.${String(name)}`);
    },
    redact: (text) => rules.redactRules(origin.redact(text)),
    redactRules: (text) => rules.redactRules(origin.redactRules(text)),
    asWritten: (settings) => rules.asWritten(origin.asWritten(settings)),
  };
}

export const DEFAULT_STREAM = streamSchema.parse({}, PARSED_ONCE);

/** A stream's settings; the defaults for one that arose from landed files alone. */
export function streamConfig(config: Config, stream: string): StreamConfig {
  return (Object.hasOwn(config.streams, stream) ? config.streams[stream] : undefined) ?? DEFAULT_STREAM;
}
