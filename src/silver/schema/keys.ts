/** Which columns the keys of `rename`, `drop`, `columns` and the other settings mean. */
import type { StreamConfig } from '../../config/schema/stream.js';
import { findColumn, findColumns, type Headed, symbolsOf } from '../../core/headers.js';
import { foldName, freeName, resolveName, snakeCase } from '../../core/names.js';
import type { Notice } from '../../core/notices.js';
import type { Field } from '../../delta/schema.js';
import { headerOf } from '../../lake/stored/bronze.js';
import type { Rules } from '../rules/parse.js';
import type { Decisions, Incoming, Path } from '../state.js';

export type Entry = Incoming & Headed;

/** A path as the source spelled it, such as `Car._id`; undefined while the stream goes by names alone. */
export function headerAt({ headers = {} }: Decisions, [column, ...keys]: Path): string | undefined {
  return Object.hasOwn(headers, column) ? [headers[column], ...keys].join('.') : undefined;
}

export function entriesOf(decisions: Decisions): Entry[] {
  return decisions.incoming.map((entry) => ({
    ...entry,
    header: entry.paths[0] && headerAt(decisions, entry.paths[0]),
  }));
}

/** The columns that keys mean. Nested keys can share a name, so a key also means its column's other spellings. */
function meantBy<T extends Headed>(keys: readonly string[], columns: readonly T[]): T[] {
  const identity = ({ name, header = '' }: Headed): string => foldName(name) + symbolsOf(header);
  const meant = new Set([...findColumns(keys, columns).values()].map(identity));
  return meant.size === 0 ? [] : columns.filter((column) => meant.has(identity(column)));
}

/** The names of the incoming columns that are dropped. Dropping an object drops all that is inside it. */
export function droppedNames({ drop }: StreamConfig, decisions: Decisions): Set<string> {
  if (drop.length === 0) return new Set();
  const candidates = entriesOf(decisions).flatMap(({ name, header, paths }) => {
    const parents = paths.flatMap(([column, ...keys]) => keys.map((_, end): Path => [column, ...keys.slice(0, end)]));
    const objects = parents.map((path) => ({ name: path.join('_'), header: headerAt(decisions, path) }));
    return [{ name, header }, ...objects].map((candidate) => ({ ...candidate, drops: name }));
  });
  return new Set(meantBy(drop, candidates).map(({ drops }) => drops));
}

function mentionedKeys({ settings, referenced }: Rules): string[] {
  const { columns, rename, required } = settings;
  const sources = Object.values(columns).flatMap(({ from }) => from ?? []);
  const keys = [Object.keys(columns), Object.entries(rename).flat(), required === 'all' ? [] : required];
  return [...keys.flat(), ...sources, ...referenced];
}

/** The names of the incoming columns that the config knows of, so that they are no surprise when they come. */
export function mentionedNames(rules: Rules, decisions: Decisions): Set<string> {
  return new Set(meantBy(mentionedKeys(rules), entriesOf(decisions)).map(({ name }) => name));
}

/** A notice for each key that a new column takes over, as `id` does from `_id`. */
export function movedKeys(rules: Rules, before: Decisions, after: Decisions): Notice[] {
  const keys = [...mentionedKeys(rules), ...rules.settings.drop];
  const now = findColumns(keys, entriesOf(after));
  return [...findColumns(keys, entriesOf(before))].flatMap(([key, old]) => {
    const { name, header = name } = now.get(key) ?? old;
    if (name === old.name) return [];
    const [was, is] = [old.header ?? old.name, header].map((text) => JSON.stringify(text));
    const message =
      `In the config, ${key} has meant ${was} and from here on means the new ${is}. ` +
      `To keep the first, write ${was} there and run \`lakefeed rebuild ${rules.stream}\`.`;
    return [{ key: `key:${key}`, message }];
  });
}

/** The new name, if a key is either side of a `rename`. */
export function renamed({ rename }: StreamConfig, key: string): string | undefined {
  const pairs = Object.entries(rename);
  const isPlain = symbolsOf(key) === '';
  const target = pairs.find(([, name]) => name === key || (isPlain && foldName(name) === foldName(key)));
  const olds = pairs.map(([old, to]) => ({ name: snakeCase(old), header: old, to }));
  return target?.[1] ?? findColumn(key, olds)?.to;
}

/** The silver name that a key stands for, be it the old name or the new, as far as the config alone shows. */
export function declaredName(settings: StreamConfig, key: string): string {
  return renamed(settings, key) ?? (snakeCase(key) || 'column');
}

/** The column of silver that a key under `required`, `dedup` and the like means. */
export function findField(settings: StreamConfig, fields: readonly Field[], key: string): Field | undefined {
  const columns = fields.map((field) => ({ name: field.name, header: headerOf(field), field }));
  const newName = renamed(settings, key);
  const [asWritten, asRenamed] = [
    findColumn(key, columns),
    newName === undefined ? undefined : findColumn(newName, columns),
  ];
  // `Margin %` under `rename` means its new name, even if another column is called `margin`.
  const isSure = symbolsOf(key) === '' || asWritten?.header === key || asWritten?.name === key;
  return (isSure ? (asWritten ?? asRenamed) : (asRenamed ?? asWritten))?.field;
}

export interface SilverNames {
  /** By incoming name, for the columns that the config names. */
  readonly incoming: ReadonlyMap<string, string>;
  /** By key under `columns`. */
  readonly declared: ReadonlyMap<string, string>;
}

/** A name from the config wins over the files' spelling of it, so it does not depend on which file came first. */
export function silverNames(settings: StreamConfig, entries: readonly Entry[]): SilverNames {
  const { rename, columns } = settings;
  const present = entries.map(({ name }) => name);
  const renames = new Map<string, string>();
  for (const [key, { name }] of findColumns(Object.keys(rename), entries)) renames.set(name, rename[key] ?? name);

  const targets = Object.values(rename);
  const keys = Object.keys(columns);
  const found = findColumns(keys, entries);
  const declared = new Map<string, string>();
  const nameFor = (key: string): string => {
    const [entry, plain] = [found.get(key), snakeCase(key) || 'column'];
    const isTarget = symbolsOf(key) === '' && resolveName(key, targets) !== undefined;
    if (isTarget || entry?.header === undefined) {
      const newName = renamed(settings, key);
      if (newName !== undefined || entry) return newName ?? plain;
      // Its column is yet to come, and must not take the place of a twin.
      const isTwin = (other: string): boolean => other !== key && symbolsOf(other) !== symbolsOf(key);
      const twins = [...declared].flatMap(([other, name]) => (isTwin(other) ? [name] : []));
      return freeName(plain, (name) => resolveName(name, [...present, ...twins]) !== undefined);
    }
    return renames.get(entry.name) ?? (foldName(entry.name) === foldName(key) ? plain : entry.name);
  };
  for (const key of keys) declared.set(key, nameFor(key));

  const spelled = [...declared.values(), ...targets].map((name) => [resolveName(name, present) ?? '', name] as const);
  return { incoming: new Map([...spelled, ...renames]), declared };
}
