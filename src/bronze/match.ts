/** Which of bronze's columns each header of a file, table or batch of messages belongs to. */
import { groupBy, unique } from '../core/collections.js';
import { foldHeader, keptApart, symbolsAgree, symbolsOf, takenAs } from '../core/headers.js';
import { foldName, freeName, snakeCase } from '../core/names.js';
import type { Notice } from '../core/notices.js';
import type { TextColumn } from '../decode/records.js';

/** A column of bronze. lake/stored/bronze.ts says what the members mean. */
export interface Known {
  readonly name: string;
  readonly header?: string;
  readonly alias?: string;
}

/** The column as it is to be stored from now on, which may be a new one. */
export interface Match extends Known {
  /** Present if the values may belong in another column. */
  readonly guess?: Notice;
}

/** One match for each of `columns`, and no two with the same name. The surest rules go first. */
export function matchHeaders(known: readonly Known[], columns: readonly TextColumn[]): Match[] {
  const arrived = columns.map((column) => ({ ...column, header: column.header.trim() || column.name }));
  const matches = new Map<TextColumn, Match>();
  const free = new Set(known);
  const pair = (
    keyOfKnown: (column: Known) => string | undefined,
    keyOf: (column: TextColumn) => string | undefined,
    decide: (column: TextColumn, first: Known, others: readonly Known[]) => Match | undefined = (_, first) => first,
  ): void => {
    if (matches.size === arrived.length) return;
    const byKey = groupBy(free, keyOfKnown);
    for (const column of arrived.filter((one) => !matches.has(one))) {
      const [first, ...others] = byKey.get(keyOf(column))?.filter((one) => free.has(one)) ?? [];
      const match = first && decide(column, first, others);
      if (!first || !match) continue;
      matches.set(column, match);
      free.delete(first);
    }
  };

  pair(header, header);
  pair(unheadedName, formerName, (column, first) => firstHeader(column, first, arrived, known));
  pair(({ alias }) => alias, header);
  pair(foldedHeader, foldedHeader, respelled);
  pair(plainName, foldedHeader);
  pair(stem, stem, (column, first) => withCurrency(column, first, arrived, known));

  const taken = new Set(matches.size < arrived.length ? known.map(({ name }) => foldName(name)) : []);
  const fresh = arrived.filter((column) => !matches.has(column));
  // A suffix never takes the name that another of the new columns brings.
  const brought = new Set(fresh.map(({ name }) => foldName(name)));
  const absent = groupBy(fresh.length > 0 ? free : [], stem);
  return arrived.map((column) => {
    const match = matches.get(column);
    if (match) return match;
    const isTaken = (name: string): boolean => taken.has(foldName(name)) || brought.has(foldName(name));
    const isFree = !taken.has(foldName(column.name));
    const name = isFree ? column.name : freeName(snakeCase(column.header) || column.name, isTaken);
    taken.add(foldName(name));
    const [twin] = absent.get(stem(column)) ?? [];
    return { name, header: column.header, guess: twin && keptApart({ name, header: column.header }, twin) };
  });
}

function header(column: Known): string | undefined {
  return column.header;
}

function foldedHeader({ header }: Known): string | undefined {
  return header && foldHeader(header);
}

/** What twins such as `Margin $` and `Margin %` have in common. */
function stem({ header }: Known): string | undefined {
  return header && (foldName(header) || header);
}

/** A header may be the name that a repeated one got: `tag,tag`, then `tag,tag_2`. */
function plainName({ name, header }: Known): string | undefined {
  return header !== undefined && symbolsOf(header) === '' ? foldName(name) : undefined;
}

function unheadedName({ name, header }: Known): string | undefined {
  return header === undefined ? foldName(name) : undefined;
}

function formerName(column: TextColumn): string {
  return foldName(column.formerName ?? column.name);
}

/**
 * A column that was stored without its header is matched by name, as it always was, and keeps the header from then on.
 * One twin without the others could be any of them, so it settles nothing.
 */
function firstHeader(column: TextColumn, old: Known, arrived: readonly TextColumn[], known: readonly Known[]): Match {
  const twins = arrived.filter((other) => stem(other) === stem(column));
  const second = foldName(`${old.name}_2`);
  const lacksTwin =
    symbolsOf(column.header) !== '' &&
    known.some((other) => unheadedName(other) === second) &&
    !arrived.some((other) => formerName(other) === second);
  const match = lacksTwin ? old : { ...old, header: column.header };
  if (!lacksTwin && unique(twins.map(header)).length === 1) return match;
  const message =
    `${quoted(column)} goes to the column ${old.name}, which was stored without its header and may have held a ` +
    'similar one. If its earlier values are of another kind, load the files into a new stream.';
  return { ...match, guess: { key: `header:${column.header}`, message } };
}

function respelled(column: TextColumn, first: Known, others: readonly Known[]): Match {
  const rival = others.find((other) => other.header !== first.header);
  if (!rival) return first;
  const message =
    `${quoted(column)} could be ${quoted(first)} or ${quoted(rival)}, and goes to the first, the column ` +
    `${first.name}. To choose, spell it as one of them, in the file or in \`read.header\`.`;
  return { ...first, guess: { key: `header:${column.header}`, message } };
}

/** A header may gain or lose one currency sign, unless the stream or the file has a rival for the column. */
function withCurrency(
  column: TextColumn,
  old: Known,
  arrived: readonly TextColumn[],
  known: readonly Known[],
): Match | undefined {
  const hasRival = [...arrived, ...known].filter((other) => stem(other) === stem(column)).length > 2;
  if (hasRival || !symbolsAgree(column.header, old.header ?? '')) return undefined;
  if (old.alias !== undefined) return foldHeader(old.alias) === foldHeader(column.header) ? old : undefined;
  return { ...old, alias: column.header, guess: takenAs(column.header, old) };
}

function quoted({ header }: Known): string {
  return JSON.stringify(header);
}
