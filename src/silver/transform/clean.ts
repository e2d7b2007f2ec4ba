/** From bronze rows to the cleaned text of each cell. */
import type { ReadConfig } from '../../config/schema/read.js';
import { groupBy } from '../../core/collections.js';
import { ident, literal } from '../../sql/quote.js';
import type { Column, Origin } from '../schema/columns.js';
import { exactJson, extractAll, holdsObject, unmarked } from './nested.js';

/** Select lists, each of which may use the aliases of those before it. The engine computes each alias once. */
export type Layers = readonly (readonly string[])[];

export function stack(relation: string, layers: Layers): string {
  return layers.reduce(
    (below, layer) => (layer.length > 0 ? `(select *, ${layer.join(', ')} from ${below})` : below),
    relation,
  );
}

/** Merges the layers of independent columns level by level, so that the query nests no deeper than it must. */
export function sideBySide(stacks: readonly Layers[]): Layers {
  const height = Math.max(0, ...stacks.map((layers) => layers.length));
  return Array.from({ length: height }, (_, level) => stacks.flatMap((layers) => layers[level] ?? []));
}

const SPACE = String.raw`[\s\v\x{85}\x{a0}\x{1680}\x{2000}-\x{200b}\x{2028}\x{2029}\x{202f}\x{205f}\x{3000}\x{feff}]`;

export function hasOuterSpace(text: string): string {
  return `regexp_matches(${text}, ${literal(`^${SPACE}|${SPACE}$`)})`;
}

export function withoutOuterSpace(text: string): string {
  return `case when ${hasOuterSpace(text)}
    then regexp_replace(${text}, ${literal(`^${SPACE}+|${SPACE}+$`)}, '', 'g') else ${text} end`;
}

export interface Extraction {
  readonly layers: Layers;
  textOf(origin: Origin): string;
}

/** Makes the text of these origins available. `mayNest` is false when no row holds an object. */
export function extract(origins: readonly Origin[], mayNest: boolean): Extraction {
  const aliases = new Map<Origin, string>();
  const deep = groupBy(
    origins.filter(({ path }) => path.length > 1),
    ({ path }) => path[0],
  );
  const documents = [...deep].map(([column, inside], n): Layers => {
    const { texts, types } = extractAll(
      `__json${n}`,
      inside.map(({ path }) => path.slice(1)),
    );
    const leaves = inside.map((origin, index) => {
      aliases.set(origin, `__leaf${n}_${index}`);
      const isValue = origin.whole ? 'true' : `${holdsObject(column)} and __types${n}[${index + 1}] <> 'OBJECT'`;
      return `case when ${isValue} then __texts${n}[${index + 1}] end as __marked${n}_${index}`;
    });
    return [
      [`${exactJson(column)} as __json${n}`],
      [`${texts} as __texts${n}`, `${types} as __types${n}`],
      leaves,
      inside.map((_, index) => `${unmarked(`__marked${n}_${index}`)} as __leaf${n}_${index}`),
    ];
  });
  const topLevel = ({ path: [column], whole }: Origin): string =>
    whole || !mayNest ? ident(column) : `case when not ${holdsObject(column)} then ${ident(column)} end`;
  return { layers: sideBySide(documents), textOf: (origin) => aliases.get(origin) ?? topLevel(origin) };
}

export function rawText({ origins }: Column, extraction: Extraction): string {
  const texts = origins.map((origin) => extraction.textOf(origin));
  if (texts.length > 1)
    return `coalesce(${texts.map((text) => `nullif(${text}, '')`).join(', ')}, ${texts.join(', ')})`;
  return texts[0] ?? 'null::varchar';
}

/** Whether any setting changes a column's text, beyond trimming. */
export function isRewritten({ settings, declared }: Column, read: ReadConfig): boolean {
  return Boolean(settings.replace ?? settings.map ?? read.nulls) || (!declared && settings.default !== undefined);
}

/** Under `read.trim: false`, or as a database's key, a text column keeps its outer spaces, and keeps empty text apart from NULL. */
export function keepsSpace({ type, isExact }: Column, read: ReadConfig): boolean {
  return (read.trim === false || isExact === true) && (type ?? 'string') === 'string';
}

/** Layers that end in `alias`: the text replaced, trimmed and mapped, and NULL where it is empty. */
export function cleaned(raw: string, column: Column, read: ReadConfig, alias: string): Layers {
  const { settings, declared } = column;
  const keeps = keepsSpace(column, read);
  const [replaced, trimmed] = [`${alias}_replaced`, `${alias}_trimmed`];
  const replacing = Object.entries(settings.replace ?? {}).reduce(
    (text, [piece, by]) => `replace(${text}, ${literal(piece)}, ${literal(by)})`,
    raw,
  );
  const swaps = [
    ...Object.entries(settings.map ?? {}),
    ...[...(read.nulls ?? []), ...(keeps ? [] : [''])].map((text) => [text, null] as const),
  ];
  const branches = swaps.map(([a, b]) => `when ${literal(a)} then ${literal(b || null)}`).join(' ');
  const mapping = branches ? `case ${trimmed} ${branches} else ${keeps ? replaced : trimmed} end` : replaced;
  // A declared column gets its default after the cast, so that the default need not be spelled like the file.
  const filled =
    declared || settings.default === undefined ? mapping : `coalesce(${mapping}, ${literal(settings.default)})`;
  return [[`${replacing} as ${replaced}`], [`${withoutOuterSpace(replaced)} as ${trimmed}`], [`${filled} as ${alias}`]];
}
