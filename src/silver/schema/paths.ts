/** Names for the paths that a delivery brings: bronze's columns, and the keys nested in them. */
import { groupBy } from '../../core/collections.js';
import { type Headed, keptApart, symbolsAgree, symbolsOf, takenAs } from '../../core/headers.js';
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
  const arriving = groupBy(paths, (path) => foldName(flatName(path)));
  const headed = ({ name, paths: [first] }: Incoming): Headed => ({ name, header: first && spell(first) });
  const notices: Notice[] = [];
  for (const path of paths) {
    const [name, header] = [path.length === 1 ? path[0] : flatName(path), spell(path)];
    const alike = byStem.get(foldName(name)) ?? [];
    const absent = alike.filter((entry) => entry.paths.every((p) => !here.has(keyOf(p)) && p.length + path.length > 2));
    const same = absent.find((entry) => entry.paths.some((other) => symbolsOf(spell(other)) === symbolsOf(header)));
    const hasRival = alike.length > 1 || (arriving.get(foldName(name))?.length ?? 0) > 1;
    const twin = same ?? absent.find((entry) => !hasRival && entry.paths.every((p) => symbolsAgree(spell(p), header)));
    if (twin) {
      if (!same) notices.push(takenAs(header, headed(twin)));
      twin.paths.push(path);
      continue;
    }
    const ownsName = path.length === 1 || !here.has(keyOf([name]));
    const isFree = ownsName && !incoming.some((entry) => entry.name === name);
    const entry = { name: isFree ? name : freeName(name, (other) => taken.has(other)), paths: [path] };
    const [other] = absent.map(headed);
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
