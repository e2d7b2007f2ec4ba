/** Rename, drop and declare: from the columns that came in to the columns of silver. */
import type { ColumnConfig } from '../../config/schema/silver.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { foldName, resolveName, snakeCase } from '../../core/names.js';
import type { DecimalType, PrimitiveType } from '../../delta/schema.js';
import type { Rules } from '../rules/parse.js';
import type { Decisions, Incoming, InferredType, Learned, Path } from '../state.js';

export type ColumnType = InferredType | 'int' | DecimalType;

export interface Origin {
  /** What its text is called in `_rescued`. */
  readonly label: string;
  readonly path: Path;
  /** An object here is a value, as JSON text. Otherwise its keys are columns of their own. */
  readonly whole: boolean;
}

export interface Column {
  readonly name: string;
  /** Where its text comes from. With several, as when two columns are renamed to one, the first non-empty wins. */
  readonly origins: readonly Origin[];
  readonly settings: ColumnConfig;
  readonly declared: boolean;
  /** Undefined while an inferred column has had no value. */
  readonly type?: ColumnType;
  readonly learned: Learned;
}

export interface Schema {
  readonly columns: readonly Column[];
  /** What goes straight to `_rescued`. */
  readonly rescued: readonly Origin[];
}

export function declaredType({ type, format }: ColumnConfig): ColumnType | undefined {
  if (type === undefined && format !== undefined) return /%-?[HIMSTXc]|^unix/.test(format) ? 'timestamp' : 'date';
  return type?.replace(' ', '') as ColumnType | undefined;
}

export function deltaType(type: ColumnType = 'string'): PrimitiveType {
  if (type === 'int') return 'integer';
  return type === 'bigint' ? 'long' : type;
}

const sameName = (a: string, b: string): boolean => a === b || foldName(a) === foldName(b);

/** Dropping an object drops all that is inside it. */
export function isDropped({ drop }: StreamConfig, { name, paths }: Incoming): boolean {
  const parents = paths.flatMap((path) => path.slice(1).map((_, end) => path.slice(0, end + 1).join('_')));
  return drop.some((key) => [name, ...parents].some((candidate) => sameName(key, candidate)));
}

/** Whether the config knows of a column, so that it is no surprise when it comes. */
export function isMentioned({ settings, referenced }: Rules, { name }: Incoming): boolean {
  const { columns, rename, required } = settings;
  const sources = Object.values(columns).flatMap(({ from }) => from ?? []);
  const keys = [Object.keys(columns), Object.entries(rename).flat(), required === 'all' ? [] : required];
  return [...keys.flat(), ...sources, ...referenced].some((key) => sameName(key, name));
}

export function resolveSchema(rules: Rules, decisions: Decisions, bronzeColumns: readonly string[]): Schema {
  const { settings } = rules;
  const kept = decisions.incoming.filter((entry) => !isDropped(settings, entry));
  const isRescued = (entry: Incoming): boolean =>
    entry.rescued === true && settings.evolve !== 'add' && !isMentioned(rules, entry);

  const declarations = new Map(Object.entries(settings.columns).map(([key, v]) => [declaredName(settings, key), v]));
  const origins = new Map<string, Origin[]>();
  const spellings = new Map<string, string>();
  const names = silverNames(settings, kept, [...declarations.keys()]);
  for (const entry of kept.filter((candidate) => !isRescued(candidate))) {
    const wanted = names.get(entry.name) ?? entry.name;
    const name = spellings.get(wanted.toLowerCase()) ?? wanted;
    spellings.set(name.toLowerCase(), name);
    origins.set(name, [...(origins.get(name) ?? []), ...originsOf(entry, declarations.has(name))]);
  }
  for (const [name, { from }] of declarations) {
    const picked = from === undefined ? [] : originsAt(from, decisions.incoming, bronzeColumns);
    const own = (origins.get(name) ?? []).filter(({ path }) => !picked.some((p) => String(p.path) === String(path)));
    // `price: { from: price.amount }` means the part, not the object that it is in.
    origins.set(name, [...picked, ...own.map((origin) => ({ ...origin, whole: origin.whole && from === undefined }))]);
  }

  const learnedByName = new Map(decisions.learned.map((learned) => [learned.name, learned]));
  const columns = [...origins].map(([name, found]): Column => {
    const declaration = declarations.get(name) ?? {};
    const type = declarations.has(name) ? declaredType(declaration) : sourceType(rules, found);
    const learned = learnedByName.get(name) ?? { name };
    return { name, origins: found, settings: declaration, declared: !!type, type: type ?? learned.type, learned };
  });
  return { columns, rescued: kept.filter(isRescued).flatMap((entry) => originsOf(entry, false)) };
}

function sourceType({ sourceTypes }: Rules, [origin, ...others]: readonly Origin[]): ColumnType | undefined {
  return origin?.path.length === 1 && others.length === 0 ? sourceTypes?.get(foldName(origin.path[0])) : undefined;
}

/** The silver name that a key under `columns`, `required` and the like stands for, be it the old name or the new. */
export function declaredName({ rename }: StreamConfig, key: string): string {
  const pairs = Object.entries(rename);
  const pair = pairs.find(([, name]) => sameName(key, name)) ?? pairs.find(([old]) => sameName(key, old));
  return pair?.[1] ?? (snakeCase(key) || 'column');
}

/** A name from the config wins over the files' spelling of it, so it does not depend on which file came first. */
function silverNames({ rename }: StreamConfig, incoming: readonly Incoming[], declared: string[]): Map<string, string> {
  const present = incoming.map(({ name }) => name);
  const pairs = [
    ...[...declared, ...Object.values(rename)].map((name) => [name, name] as const),
    ...Object.entries(rename),
  ];
  return new Map(pairs.map(([key, name]) => [resolveName(key, present) ?? '', name]));
}

function originsOf({ name, paths, whole }: Incoming, declared: boolean): Origin[] {
  const label = (path: Path): string => (paths.length > 1 ? path.join('.') : name);
  return paths.map((path) => ({ label: label(path), path, whole: declared || whole === true }));
}

function originsAt(from: string, incoming: readonly Incoming[], bronzeColumns: readonly string[]): Origin[] {
  const [first = '', ...keys] = from
    .replace(/^\$\./, '')
    .split(/[.[\]]+/)
    .filter(Boolean);
  const column = resolveName(first, bronzeColumns);
  const flattened = incoming.find(({ name }) => sameName(name, [first, ...keys].join('_')));
  const paths: Path[] = [...(column ? [[column, ...keys] as const] : []), ...(flattened?.paths ?? [])];
  return [...new Map(paths.map((path) => [String(path), { label: path.join('.'), path, whole: true }])).values()];
}
