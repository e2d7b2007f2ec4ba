/** The keys of `drop`, `rename`, `columns` and `required` that mean none of the columns that have come in. */
import type { StreamConfig } from '../../config/schema/stream.js';
import { findColumn } from '../../core/headers.js';
import { foldName, isSystemColumn } from '../../core/names.js';
import { closest } from '../../core/suggest.js';
import { field } from '../../delta/schema.js';
import type { Decisions } from '../state.js';
import { droppedNames, entriesOf, findField, silverNames } from './keys.js';

export interface UnmatchedKey {
  /** Under the stream's settings. */
  readonly path: readonly [setting: 'drop' | 'rename' | 'columns' | 'required', ...rest: string[]];
  readonly key: string;
  /** A column with a name much like it, which that setting does not name already. */
  readonly meant?: string;
}

export function unmatchedKeys(settings: StreamConfig, decisions: Decisions): UnmatchedKey[] {
  const entries = entriesOf(decisions);
  if (entries.length === 0) return [];
  const dropped = droppedNames(settings, decisions);
  const kept = entries.filter(({ name }) => !dropped.has(name));
  const names = silverNames(settings, kept);
  const unmatched = (path: UnmatchedKey['path'], key: string, candidates: readonly string[]): UnmatchedKey => {
    return { path, key, meant: closest(key, candidates) };
  };

  const keptNames = kept.map(({ name }) => name);
  const drops = settings.drop
    .filter((key) => droppedNames({ ...settings, drop: [key] }, decisions).size === 0)
    .map((key) => unmatched(['drop'], key, keptNames));

  const unnamed = keptNames.filter((name) => !names.incoming.has(name));
  const renames = Object.keys(settings.rename)
    .filter((key) => !findColumn(key, entries))
    .map((key) => unmatched(['rename', key], key, keptNames));

  const filled = [...kept.map(({ name }) => names.incoming.get(name) ?? name), ...Object.keys(settings.derive)];
  const explained = new Set([...filled, ...Object.values(settings.rename)].map(foldName));
  const sources = [...new Set(entries.flatMap(({ paths }) => paths.map(([column]) => column)))];
  const roots = [...entries, ...sources.map((name) => ({ name, header: decisions.headers?.[name] }))];
  const columns = Object.entries(settings.columns).flatMap(([key, { from }]) => {
    if (from === undefined) {
      return explained.has(foldName(names.declared.get(key) ?? key)) ? [] : [unmatched(['columns', key], key, unnamed)];
    }
    const [root = from] = from.replace(/^\$\./, '').split(/[.[]/);
    const isThere = findColumn(from, roots) ?? findColumn(root, roots);
    return isThere ? [] : [unmatched(['columns', key, 'from'], root, sources)];
  });

  const made = [...filled, ...names.declared.values()].map((name) => field(name, 'string'));
  const required = (settings.required === 'all' ? [] : settings.required)
    .filter((key) => !isSystemColumn(key) && !findColumn(key, kept) && !findField(settings, made, key))
    .map((key) => unmatched(['required'], key, filled));
  return [...drops, ...renames, ...columns, ...required];
}
