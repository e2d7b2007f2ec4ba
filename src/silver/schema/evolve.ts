/** Schema evolution: which columns the files have brought, and what becomes of a new one. */
import { LakefeedError } from '../../core/errors.js';
import { findColumns } from '../../core/headers.js';
import type { Field } from '../../delta/schema.js';
import { SINCE_SEQ } from '../../lake/stored/bronze.js';
import type { Rules } from '../rules/parse.js';
import { type Decisions, type Incoming, type Path, type SchemaChange, withChanges, withNotices } from '../state.js';
import type { Delivery, Leaf } from './deliveries.js';
import { droppedNames, headerAt, mentionedNames, movedKeys } from './keys.js';
import { keyOf, withPaths } from './paths.js';

/** Objects that would take a table past this many columns, such as maps keyed by id, stay JSON text. */
export const MOST_FLATTENED_COLUMNS = 1000;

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
  const { paths, whole } = newPaths(rules, decisions, arrival);
  if (paths.length === 0 && whole.size === 0) return decisions;

  const { incoming, notices } = withPaths(decisions.incoming, paths, arrival.fields, arrival.leaves);
  const grown = { ...decisions, incoming };
  const [dropped, mentioned] = [droppedNames(rules.settings, grown), mentionedNames(rules, grown)];
  const added = decisions.incoming.length > 0 ? incoming.slice(decisions.incoming.length) : [];
  const changes = added
    .filter(({ name }) => !dropped.has(name))
    .map(({ name }) => evolve(rules, name, mentioned.has(name), arrival));
  const rescued = new Set(changes.filter(({ change }) => change === 'rescued').map(({ column }) => column));
  const marked = incoming.map((entry): Incoming => ({
    ...entry,
    ...(rescued.has(entry.name) && { rescued: true }),
    ...(entry.paths.some((path) => path.length === 1 && whole.has(path[0])) && { whole: true }),
  }));
  const next = withNotices(
    { ...decisions, incoming: marked },
    [...notices, ...movedKeys(rules, decisions, grown)].map((notice) => ({ ...notice, file: arrival.delivery.file })),
  );
  return withChanges(next, [...changes, ...[...whole].map((name) => tooWide(name, arrival))]);
}

/** In the order of bronze's columns, with an object's leaves where the object stands. */
function newPaths(
  rules: Rules,
  decisions: Decisions,
  { fields, delivery, leaves }: Arrival,
): { paths: Path[]; whole: Set<string> } {
  const { incoming } = decisions;
  const knownPaths = incoming.flatMap(({ paths }) => paths);
  const known = new Set(knownPaths.map(keyOf));
  const everyPath = [...knownPaths, ...leaves.map(({ path }) => path)];
  const objects = new Set(everyPath.flatMap((path) => path.slice(1).map((_, end) => keyOf(path.slice(0, end + 1)))));
  const keptWhole = new Set(incoming.filter((entry) => entry.whole).flatMap(({ paths }) => paths.map(keyOf)));
  const columns = fields.map(({ name }) => ({ name, header: headerAt(decisions, [name]) }));
  const namesOf = (keys: readonly string[]): Set<string> =>
    new Set([...findColumns(keys, columns).values()].map(({ name }) => name));
  const [referenced, declared] = [namesOf(rules.referenced), namesOf(Object.keys(rules.settings.columns))];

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

function evolve(rules: Rules, column: string, isMentioned: boolean, { delivery: { file }, at }: Arrival): SchemaChange {
  const { settings, locate } = rules;
  if (settings.evolve === 'add' || isMentioned) {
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
