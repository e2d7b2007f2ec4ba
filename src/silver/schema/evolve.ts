/** Schema evolution: which columns the files have brought, and what becomes of a new one. */
import { LakefeedError } from '../../core/errors.js';
import { foldName, freeName, resolveName, snakeCase } from '../../core/names.js';
import type { Field } from '../../delta/schema.js';
import { SINCE_SEQ } from '../../lake/stored/bronze.js';
import type { Rules } from '../rules/parse.js';
import { type Decisions, type Incoming, type Path, type SchemaChange, withChanges } from '../state.js';
import { isDropped, isMentioned } from './columns.js';
import type { Delivery, Leaf } from './deliveries.js';

/** Objects that would take a table past this many columns, such as maps keyed by id, stay JSON text. */
export const MOST_FLATTENED_COLUMNS = 1000;

const keyOf = (path: readonly string[]): string => JSON.stringify(path);

/** The bronze columns that silver does not read as values: new ones, and those that have only held objects. */
export function unreadFields(fields: readonly Field[], incoming: readonly Incoming[]): Field[] {
  const read = new Set(incoming.flatMap(({ paths }) => paths.map(keyOf)));
  return fields.filter(({ name }) => !read.has(keyOf([name])));
}

export interface Arrival {
  /** All of bronze's data columns. */
  readonly fields: readonly Field[];
  readonly delivery: Delivery;
  readonly leaves: readonly Leaf[];
  readonly at: string;
}

/** The decisions after a delivery has brought its columns; the same object if it brings no new one. */
export function admit(rules: Rules, decisions: Decisions, arrival: Arrival): Decisions {
  const { incoming } = decisions;
  const { paths, whole } = newPaths(rules, incoming, arrival);
  if (paths.length === 0 && whole.size === 0) return decisions;

  const here = new Set([...paths, ...arrival.leaves.map(({ path }) => path)].map(keyOf));
  const next = [...incoming];
  const taken = new Set([...arrival.fields, ...incoming].map(({ name }) => name));
  const byFold = new Map(next.map(({ name }, index) => [foldName(name), index]));
  const changes: SchemaChange[] = [];
  for (const path of paths) {
    const name = path.length === 1 ? path[0] : flatName(path);
    const index = byFold.get(foldName(name)) ?? -1;
    const twin = next[index];
    // Bronze has already matched its own columns across files; nested keys are matched here, by the same rule.
    if (twin?.paths.every((other) => !here.has(keyOf(other)) && other.length + path.length > 2)) {
      next[index] = { ...twin, paths: [...twin.paths, path] };
      continue;
    }
    const ownsName = path.length === 1 || !here.has(keyOf([name]));
    const free = ownsName && !next.some((entry) => entry.name === name) ? name : freeName(name, (n) => taken.has(n));
    const entry = { name: free, paths: [path] };
    const change = incoming.length > 0 ? evolve(rules, entry, arrival) : undefined;
    if (change) changes.push(change);
    taken.add(free);
    if (!twin) byFold.set(foldName(free), next.length);
    next.push(change?.change === 'rescued' ? { ...entry, rescued: true } : entry);
  }
  const isWhole = (entry: Incoming): boolean => entry.paths.some((path) => path.length === 1 && whole.has(path[0]));
  const marked = next.map((entry): Incoming => (isWhole(entry) ? { ...entry, whole: true } : entry));
  return withChanges({ ...decisions, incoming: marked }, [...changes, ...[...whole].map((n) => tooWide(n, arrival))]);
}

function flatName(path: Path): string {
  return path.map((key) => snakeCase(key) || 'column').join('_');
}

/** In the order of bronze's columns, with an object's leaves where the object stands. */
function newPaths(
  rules: Rules,
  incoming: readonly Incoming[],
  { fields, delivery, leaves }: Arrival,
): { paths: Path[]; whole: Set<string> } {
  const knownPaths = incoming.flatMap(({ paths }) => paths);
  const known = new Set(knownPaths.map(keyOf));
  const everyPath = [...knownPaths, ...leaves.map(({ path }) => path)];
  const objects = new Set(everyPath.flatMap((path) => path.slice(1).map((_, end) => keyOf(path.slice(0, end + 1)))));
  const keptWhole = new Set(incoming.filter((entry) => entry.whole).flatMap(({ paths }) => paths.map(keyOf)));
  const names = fields.map(({ name }) => name);
  const referenced = new Set(rules.referenced.map((name) => resolveName(name, names)));
  const declared = new Set(Object.keys(rules.settings.columns).map((name) => resolveName(name, names)));

  const paths: Path[] = [];
  const whole = new Set<string>();
  for (const { name, metadata } of fields) {
    const own = keyOf([name]);
    const inside = leaves
      .filter(({ path, empty }) => path[0] === name && !known.has(keyOf(path)) && !(empty && objects.has(keyOf(path))))
      .map(({ path }) => path);
    const flattens = !keptWhole.has(own) && !declared.has(name);
    if (flattens && inside.length > 0 && known.size + paths.length + inside.length > MOST_FLATTENED_COLUMNS) {
      whole.add(name);
    }
    const since = Number(metadata[SINCE_SEQ] ?? 0);
    const startsHere = since >= delivery.firstSeq && since <= delivery.lastSeq;
    // A rule must not stall the stream on a column that a later file brings.
    const awaited = since > delivery.lastSeq && referenced.has(name);
    const isValue = delivery.valued.includes(name) || (startsHere && !delivery.nested.includes(name));
    if (!known.has(own) && (isValue || awaited || whole.has(name) || declared.has(name))) paths.push([name]);
    if (flattens && !whole.has(name)) paths.push(...inside);
  }
  return { paths, whole };
}

function evolve(rules: Rules, entry: Incoming, { delivery: { file }, at }: Arrival): SchemaChange | undefined {
  const { settings, locate } = rules;
  const column = entry.name;
  if (isDropped(settings, entry)) return undefined;
  if (settings.evolve === 'add' || isMentioned(rules, entry)) {
    return { at, column, change: 'added', message: `New column ${column}`, file };
  }
  if (settings.evolve === 'rescue') {
    return { at, column, change: 'rescued', message: `New column ${column} goes to _rescued`, file };
  }
  throw new LakefeedError('data', {
    where: file ?? `bronze.${rules.stream}`,
    why: `it brings the new column "${column}", and ${locate('evolve')} is fail`,
    fix: 'Its rows wait in bronze. Declare the column under `columns`, list it under `drop`, or change `evolve`.',
  });
}

function tooWide(column: string, { delivery: { file }, at }: Arrival): SchemaChange {
  const message = `${column} has too many keys to flatten and stays JSON text; pick from it with \`from\``;
  return { at, column, change: 'kept as text', message, file };
}
