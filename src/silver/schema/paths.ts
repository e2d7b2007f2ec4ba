/** Names for the paths that a delivery brings: bronze's columns, and the keys nested in them. */
import { groupBy } from '../../core/collections.js';
import { type Headed, keptApart, symbolsAgree, symbolsOf } from '../../core/headers.js';
import { foldName, freeName, snakeCase } from '../../core/names.js';
import type { Notice } from '../../core/notices.js';
import type { Field } from '../../delta/schema.js';
import { headerOf } from '../../lake/stored/bronze.js';
import type { Incoming, Path } from '../state.js';
import type { Leaf } from './deliveries.js';

export const keyOf = (path: readonly string[]): string => JSON.stringify(path);

/**
 * Each new path becomes a column, or another spelling of one that this delivery lacks. Bronze has already matched its
 * own columns across files; nested keys are matched here, by the same rule.
 */
export function withPaths(
  before: readonly Incoming[],
  paths: readonly Path[],
  fields: readonly Field[],
  leaves: readonly Leaf[],
): { incoming: Incoming[]; notices: Notice[] } {
  const headers = new Map(fields.map((column) => [column.name, headerOf(column)]));
  const spell = ([column, ...keys]: Path): string => [headers.get(column) ?? column, ...keys].join('.');
  const here = new Set([...paths, ...leaves.map(({ path }) => path)].map(keyOf));
  const incoming = before.map((entry) => ({ ...entry, paths: [...entry.paths] }));
  const taken = new Set([...fields, ...before].map(({ name }) => name));
  const byStem = groupBy(incoming, ({ name, paths: [first] }) => foldName(first ? flatName(first) : name));
  const notices: Notice[] = [];
  for (const path of paths) {
    const [name, header] = [path.length === 1 ? path[0] : flatName(path), spell(path)];
    const alike = byStem.get(foldName(name)) ?? [];
    const absent = alike.filter((entry) => entry.paths.every((p) => !here.has(keyOf(p)) && p.length + path.length > 2));
    const twin =
      absent.find((entry) => entry.paths.some((other) => symbolsOf(spell(other)) === symbolsOf(header))) ??
      absent.find((entry) => alike.length === 1 && entry.paths.every((other) => symbolsAgree(spell(other), header)));
    if (twin) {
      twin.paths.push(path);
      continue;
    }
    const ownsName = path.length === 1 || !here.has(keyOf([name]));
    const isFree = ownsName && !incoming.some((entry) => entry.name === name);
    const entry = { name: isFree ? name : freeName(name, (other) => taken.has(other)), paths: [path] };
    const [other] = absent.map((one): Headed => ({ name: one.name, header: one.paths.map(spell)[0] }));
    if (other) notices.push(keptApart({ name: entry.name, header }, other));
    taken.add(entry.name);
    byStem.set(foldName(name), [...alike, entry]);
    incoming.push(entry);
  }
  return { incoming, notices };
}

function flatName(path: Path): string {
  return path.map((key) => snakeCase(key) || 'column').join('_');
}
