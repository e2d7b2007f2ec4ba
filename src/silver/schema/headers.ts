/** Silver takes over the headers that bronze has stored, unless that would change what an existing column holds. */
import { findColumns, symbolsAgree } from '../../core/headers.js';
import type { Notice } from '../../core/notices.js';
import { type Field, field } from '../../delta/schema.js';
import { guessesOf, HEADER, headerOf } from '../../lake/stored/bronze.js';
import type { Rules } from '../rules/parse.js';
import { type Decisions, withNotices } from '../state.js';
import { resolveSchema } from './columns.js';
import { findField } from './keys.js';

/** The decisions with the headers and guesses of bronze's data columns; the same object if none is new. */
export function adoptHeaders(rules: Rules, decisions: Decisions, fields: readonly Field[]): Decisions {
  const { headers = {}, incoming } = decisions;
  const adopting = (columns: readonly Field[]): Decisions => {
    const added = Object.fromEntries(columns.map((column) => [column.name, headerOf(column) ?? column.name]));
    return columns.length === 0 ? decisions : { ...decisions, headers: { ...headers, ...added } };
  };
  const fresh = fields.filter((column) => headerOf(column) !== undefined && !Object.hasOwn(headers, column.name));
  const read = new Set(incoming.flatMap(({ paths }) => paths.map(([column]) => column)));
  const unread = fresh.filter(({ name }) => !read.has(name));
  const [all, cautious] = [adopting(fresh), adopting(unread)];
  const guesses = openGuesses(rules, fields);
  if (unread.length === fresh.length) return withNotices(all, guesses);

  const [before, after] = [outcome(rules, cautious, fields), outcome(rules, all, fields)];
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter((key) => before.get(key) !== after.get(key));
  return changed.length === 0
    ? withNotices(all, [...guesses, ...mixedKeys(rules, decisions)])
    : withNotices(cautious, [...guesses, awaitsRebuild(rules, changed)]);
}

/** A column that the config renames or drops is as the user wants it, whether or not it has a twin. */
function openGuesses({ settings }: Rules, fields: readonly Field[]): Notice[] {
  const guessed = fields.filter((column) => guessesOf(column).length > 0);
  if (guessed.length === 0) return [];
  const columns = fields.map((column) => ({ name: column.name, header: headerOf(column) }));
  const named = findColumns([...Object.keys(settings.rename), ...settings.drop], columns);
  const settled = new Set([...named.values()].map(({ name }) => `rename.${name}`));
  return guessed.flatMap(guessesOf).filter(({ setting = '' }) => !settled.has(setting));
}

/** Where each column takes its text from, and which column each key of the other settings means. */
function outcome(rules: Rules, decisions: Decisions, bronze: readonly Field[]): Map<string, string | undefined> {
  const { settings, referenced } = rules;
  const names = bronze.map(({ name }) => name);
  const { columns } = resolveSchema(rules, decisions, names);
  const fields = columns.map(({ name, header }) => field(name, 'string', { [HEADER]: header }));
  const keys = [...referenced, ...(settings.required === 'all' ? [] : settings.required)];
  return new Map([
    ...keys.map((key) => [JSON.stringify(key), findField(settings, fields, key)?.name] as const),
    ...columns.map(
      ({ name, origins, type }) => [name, JSON.stringify([type, origins.map(({ path }) => path)])] as const,
    ),
  ]);
}

/** Nested keys such as `a.x $` and `a.x %`, which a stream from before headers were stored may have made one column. */
function mixedKeys(rules: Rules, { incoming }: Decisions): Notice[] {
  const mixed = incoming.filter(({ paths }) => {
    const [first = '', ...others] = paths.filter((path) => path.length > 1).map((path) => path.join('.'));
    return others.some((other) => !symbolsAgree(first, other));
  });
  const names = mixed.map(({ name }) => name);
  return names.length === 0 ? [] : [awaitsRebuild(rules, names)];
}

function awaitsRebuild({ stream }: Rules, names: readonly string[]): Notice {
  const message =
    `Headers that differ in a symbol are now told apart, which would change ${names.join(', ')}. ` +
    `The stream keeps its columns as they are until \`lakefeed rebuild ${stream}\`.`;
  return { key: 'headers:rebuild', message };
}
